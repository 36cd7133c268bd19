"""Tasks that carry each case's own choices, and the labelling config that shows them."""

import base64
import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any
from urllib.parse import quote

from shortlist.base.atomic import atomic_write
from shortlist.files.content import IMAGE_TYPES, Content
from shortlist.files.tools.label_studio.picks import CASE_KEY, CONTROL_NAME, OPTIONS_KEY

# Label Studio takes uploads of up to 250 MB.
MAX_EMBEDDED_BYTES = 200 * 10**6
# The labels to show for each case id.
Offers = Mapping[str, Sequence[str]]


def write_project(offers: Offers, content: Content, folder: Path, image_url: str | None = None) -> None:
    """Write tasks.json and config.xml. Images are embedded, unless `image_url` says where they are served."""
    _check_images(content, list(offers), embedded=image_url is None)
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_write(folder / "config.xml") as config, atomic_write(folder / "tasks.json") as file:
        config.write(labelling_config(content).encode())
        file.write(b"[")
        for number, task in enumerate(tasks(offers, content, image_url)):
            file.write(f"{',' if number else ''}\n{json.dumps(task)}".encode())
        file.write(b"\n]\n")


def tasks(offers: Offers, content: Content, image_url: str | None) -> Iterator[dict[str, Any]]:
    for case_id, shown in offers.items():
        view = content.view(case_id)
        data: dict[str, Any] = {CASE_KEY: case_id, OPTIONS_KEY: [_option(label) for label in shown]}
        for key, column in _keyed("image", content.image_columns):
            data[key] = _address(view.images[column], content, image_url) if column in view.images else ""
        for key, column in _keyed("text", content.text_columns):
            data[key] = view.texts.get(column, "")
        if content.field_columns or content.clip_columns:
            data["fields"] = view.clips | view.fields
        yield {"data": data}


def labelling_config(content: Content) -> str:
    """It holds only names of our own, so no text of the user's can break it."""
    parts = [("Image", key) for key, _ in _keyed("image", content.image_columns)]
    parts += [("Text", key) for key, _ in _keyed("text", content.text_columns)]
    parts += [("Table", "fields")] if content.field_columns or content.clip_columns else []
    # A taller image would push the choices off the screen.
    settings = {"Image": ' maxHeight="45vh"'}
    lines = [f'<{tag} name="{key}" value="${key}"{settings.get(tag, "")}/>' for tag, key in parts]
    lines.append('<Header value="Which label fits? Skip if you cannot tell, or if none does."/>')
    lines.append(
        f'<Choices name="{CONTROL_NAME}" toName="{parts[0][1]}" value="${OPTIONS_KEY}" '
        'choice="single-radio" required="true"/>'
    )
    return "".join(["<View>\n", *(f"  {line}\n" for line in lines), "</View>\n"])


def _option(label: str) -> dict[str, str]:
    # Label Studio reads $5 as a variable. A word joiner stops that unseen, and it records the alias.
    return {"value": label.replace("$", "$\u2060"), "alias": label} if "$" in label else {"value": label}


def _keyed(kind: str, columns: list[str]) -> list[tuple[str, str]]:
    return [(kind if number == 1 else f"{kind}_{number}", column) for number, column in enumerate(columns, 1)]


def _is_address(cell: str) -> bool:
    return "://" in cell or cell.startswith(("data:image/", "/data/local-files/"))


def _check_images(content: Content, case_ids: list[str], embedded: bool) -> None:
    size = 0
    for case_id in case_ids if embedded else []:
        for cell in content.view(case_id).images.values():
            if not _is_address(cell):
                size += _file(cell, content).stat().st_size * 4 // 3
    if size > MAX_EMBEDDED_BYTES:
        raise ValueError(
            f"The images would take {size / 1e6:,.0f} MB inside the tasks, and the limit is "
            f"{MAX_EMBEDDED_BYTES / 1e6:.0f} MB. Serve their folder, and give its address as --image-url."
        )


def _file(cell: str, content: Content) -> Path:
    path = content.image_file(cell)
    if path is None:
        raise ValueError(f"--cases: {content.why_unusable(cell)}; or give --image-url.")
    return path


def _address(cell: str, content: Content, image_url: str | None) -> str:
    if _is_address(cell):
        return cell
    if image_url is not None:
        separator = "" if image_url.endswith(("/", "=")) else "/"
        return image_url + separator + quote(cell.strip().replace("\\", "/").removeprefix("./"))
    path = _file(cell, content)
    return f"data:{IMAGE_TYPES[path.suffix.lower()]};base64,{base64.b64encode(path.read_bytes()).decode()}"
