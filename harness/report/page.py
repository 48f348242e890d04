"""The page of a study: its sections, in order."""

from collections.abc import Mapping, Sequence

import pandas as pd

from harness.cpue.groups import levels_of
from harness.data import table as sets_as
from harness.diagnostics.run import Diagnostics
from harness.health.run import Health
from harness.pages.page import Block, Page, Section, Table, Text
from harness.pages.years import YearAxis
from harness.recipe.schema import MAIN
from harness.recipe.steps import Area, Box, Cluster
from harness.report import catch, fishery, indices, logbook, tables
from harness.report.comparisons import candidate_blocks, earlier_blocks
from harness.report.health import health_blocks
from harness.report.influence import influence_blocks
from harness.report.maps import map_blocks
from harness.report.model_maps import density_blocks, residual_map_blocks
from harness.report.residuals import residual_blocks
from harness.report.smooths import smooth_blocks
from harness.report.subject import Subject
from harness.report.verdict import discreet, tone, verdict
from harness.study.fitted_study import FittedStudy
from harness.study.result_tables import result_tables
from harness.study.roles import Roles

Tables = Mapping[str, pd.DataFrame]


def study_page(
    result: FittedStudy,
    health: Mapping[str, Health],
    diagnostics: Mapping[str, Diagnostics],
    assessment_folder: str | None = None,
) -> Page:
    """`health` and `diagnostics` are by analysis. Without the latter, there are no figures."""
    figures = bool(diagnostics)
    saved = result_tables(result)
    roles = result._roles
    subjects = [
        Subject.of(one, health[name], diagnostics.get(name))
        for name, one in result.analyses.items()
    ]
    main, *variants = subjects
    index = [*main.undrawn, *tables.index_tables(main, saved)]
    steps = Table(
        "The rows that each step received and kept.", saved["steps.csv"], "steps.csv", 300
    )
    candidates = candidate_blocks(result, main, saved, figures)
    sections = [
        Section("Health", health_blocks(main, figures)),
        Section("Index", [*indices.comparison(subjects), *earlier_blocks(result, main), *index]),
        Section(
            "Data",
            [logbook.filter_figure(result.steps), steps, *logbook.logbook_blocks(main, roles)]
            if figures
            else [steps],
        ),
        Section("Species mix", _species_mix(saved)),
        Section("Map", map_blocks(main, roles, _boxes(result, roles)) if figures else []),
        Section("Model", [*candidates, *tables.model_blocks(main, saved)]),
        *(_diagnostics(main, [], roles) if figures else []),
        *_fishery(result, main, saved, figures),
        Section("Estimated catch", _catch(subjects, saved)),
        *(_variant(subjects[: k + 2], saved, roles, figures) for k in range(len(variants))),
        Section("About this report", _about(result, health, figures, assessment_folder)),
    ]
    return Page(
        title=result.title or "CPUE study",
        verdict=verdict(main, result.warnings),
        tone=tone(main, result.warnings),
        notices=[*main.health.lines, *discreet(result.warnings, result._sets, roles.private)],
        lead=indices.index_figure(main),
        sections=[section for section in sections if section.blocks],
        simulated=result.simulated,
    )


def _boxes(result: FittedStudy, roles: Roles) -> list[Box]:
    steps = [step for step in result._recipe.settings.prepare if isinstance(step, Area)]
    return [box for step in steps if step.name == roles.area for box in step.boxes]


def _species_mix(saved: Tables) -> list[Block]:
    captions = {
        "species_mix.csv": "The critical probability, and the sets or trips that it kept.",
        "species_coefficients.csv": "The regression of the target's presence on the others'.",
    }
    return [Table(text, saved[file], file, 300) for file, text in captions.items() if file in saved]


def _diagnostics(subject: Subject, earlier: Sequence[Subject], roles: Roles) -> list[Section]:
    residuals = [*residual_blocks(subject, earlier), *residual_map_blocks(subject, roles)]
    return [
        Section("Smooths", smooth_blocks(subject, roles)),
        Section("Predicted density", density_blocks(subject, roles)),
        Section("Residuals", residuals),
        Section("Steps and influence", [*indices.step_plots(subject), *influence_blocks(subject)]),
    ]


def _fishery(result: FittedStudy, main: Subject, saved: Tables, figures: bool) -> list[Section]:
    settings = result._recipe.settings
    columns = main.source.columns
    sets = sets_as.Table(result._sets)
    years = YearAxis(columns.year, levels_of(sets, columns.year, columns.collation).levels)
    # A later step of the same name replaces an earlier one's column.
    steps = {step.name: step for step in settings.prepare if isinstance(step, Cluster)}
    clusters: list[Block] = []
    for k, step in enumerate(steps.values() if figures else (), start=1):
        clusters += fishery.cluster_blocks(main, sets, years, step, f"clusters{k if k > 1 else ''}")
    lengths: list[Block] = []
    if asked := settings.lengths:
        lengths += fishery.length_blocks(main, sets, years, asked) if figures else []
        lengths.append(tables.lengths_table(saved["lengths.csv"], asked.by, main.source.private))
    return [Section("Clusters", clusters), Section("Lengths", lengths)]


def _catch(subjects: Sequence[Subject], saved: Tables) -> list[Block]:
    """The comparison, and the main analysis's own catch. A variant's is in its section."""
    having = [subject for subject in subjects if subject.result.catch is not None]
    return [catch.catch_comparison(having), *_own_catch(subjects[0], saved)] if having else []


def _own_catch(subject: Subject, saved: Tables) -> list[Block]:
    if subject.result.catch is None:
        return []
    return [catch.catch_figure(subject), *tables.catch_tables(subject, saved)]


def _variant(subjects: Sequence[Subject], saved: Tables, roles: Roles, figures: bool) -> Section:
    """Of the last of `subjects`."""
    *earlier, subject = subjects
    own = subject.source
    main = earlier[0].source
    other_data = own.columns != main.columns or not own.sets.index.equals(main.sets.index)
    parts = [
        Section("Data", logbook.logbook_blocks(subject, roles) if figures and other_data else []),
        Section("Model", tables.model_blocks(subject, saved)),
        *(_diagnostics(subject, earlier, roles) if figures else []),
        Section("Estimated catch", _own_catch(subject, saved)),
    ]
    blocks = [
        Text(verdict(subject, subject.result.warnings)),
        *(Text(line, "warning") for line in subject.health.lines),
        indices.index_figure(subject),
        *health_blocks(subject, figures),
        *subject.undrawn,
        *tables.index_tables(subject, saved),
        *(part for part in parts if part.blocks),
    ]
    return Section(f"Variant: {own.name}", blocks)


def _about(
    result: FittedStudy, health: Mapping[str, Health], figures: bool, assessment_folder: str | None
) -> list[Block]:
    recipe = result._recipe
    data = result.provenance["data"]
    absent = {
        "clusters (a cluster step)": not any(
            isinstance(s, Cluster) for s in recipe.settings.prepare
        ),
        "lengths ([lengths])": recipe.settings.lengths is None,
        "estimated catch ([catch])": not any(a.catch for a in recipe.analyses.values()),
    }
    notes = []
    if assessment_folder:
        notes.append(
            f"The folder {assessment_folder} has the index for Stock Synthesis and JABBA, "
            "with its covariance. harness export sets the fleet and the month, and joins "
            "several runs."
        )
    if len(health[MAIN].stops):
        notes.append(
            "Years under a stop go into no assessment file, unless --include-stopped is given."
        )
    if not figures:
        notes.append("The figures, and the diagnostics behind them, were skipped on request.")
    elif len(recipe.analyses) > 1:
        notes.append(
            "A variant has no map of nominal CPUE and no figure of its refits, a map of residuals "
            "only with a grid or a smooth of position, and a coefficient-distribution-influence "
            "plot only for each fit's most influential term. Its tables hold every term."
        )
    if lacking := [name for name, missing in absent.items() if missing]:
        notes.append(
            f"The recipe does not ask for these, so they have no figures: {', '.join(lacking)}."
        )
    versions = ", ".join(f"{name} {v}" for name, v in result.provenance["versions"].items())
    notes.append(
        f"Made from {recipe.path.name} and {data['file'] or 'a table in memory'} ({data['rows']:,} "
        f"rows, SHA-256 {data['sha256'][:12]}), with the seed {result.provenance['seed']} and "
        f"{versions}. result.json holds every setting."
    )
    return [Text(note) for note in notes]
