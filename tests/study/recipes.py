"""Pieces of recipes for the small simulated logbook."""

BASE = """
[data]
file = "logbook.csv"
year = "year"
catch = "blshark"
effort = "hooks"
per = 1000

[[prepare]]
step = "quarter"
name = "qt"

[[prepare]]
step = "area"
name = "area"
latitude = "lat"
longitude = "lon"
boxes = [
  { name = "east", longitude = [-175, -100] },
  { name = "dateline", longitude = [170, -175] },
]
otherwise = "west"
"""
TERMS = "as.factor(year) + area + as.factor(qt) + fleet"
BOOTSTRAP = '[uncertainty]\nmethod = "bootstrap"\nreplicates = 30\n'


def model(kind="negative-binomial", terms=TERMS, more=""):
    return f'[model]\ntype = "{kind}"\nformula = "blshark ~ {terms} + offset(log(hooks))"\n{more}\n'


def step(kind, **keys):
    lines = [f"{key} = {value!r}" for key, value in keys.items()]
    return "\n".join(["[[prepare]]", f'step = "{kind}"', *lines, ""])
