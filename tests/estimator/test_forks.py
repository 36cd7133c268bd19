import multiprocessing
import subprocess
import sys

import pytest

SCRIPT = """
import multiprocessing, sys
import pandas as pd
import shortlist

model = shortlist.load(sys.argv[1])
scores = pd.DataFrame([[0.4, 0.3, 0.2, 0.1]] * 2, ["a", "b"], ["cat", "dog", "fox", "owl"])
picks = pd.DataFrame({"case": ["b", "a", "b"], "expert": ["x", "x", "y"], "pick": ["owl", "dog", "owl"]})

def decide(_):
    return list(model.decide(scores, picks).labels)

here = decide(0)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(here == ["dog", "owl"], pool.map_async(decide, range(2)).get(120) == [here, here])
"""


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="this system cannot fork")
def test_frames_are_decided_in_a_pool_that_was_forked_after_frames_were_read(simulated):
    done = subprocess.run([sys.executable, "-c", SCRIPT, simulated.path], capture_output=True, text=True)
    assert done.stdout.split() == ["True", "True"], done.stderr
