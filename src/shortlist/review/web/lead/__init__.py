"""The lead's pages. The guards let nobody else in."""

from shortlist.review.web.lead import cases, downloads, people, posts, results, settings, setup

ROUTERS = [each.router for each in (posts, cases, people, settings, setup, results, downloads)]
