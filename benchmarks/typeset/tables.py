"""Simulated tables of the kinds that papers print, with the formulas that tie their cells.

Nothing here uses the audit's code, so it can say on its own whether rounding hides an error.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from random import Random

from scipy import stats

Spot = tuple[int, int]
Formula = tuple[Spot, list[Spot], Callable[..., float]]
TERMS = ("Year", "Area", "Quarter", "Depth", "Vessel", "Bait", "Moon", "Target")


@dataclass
class Table:
    """`groups` is a header row above `headers`. The numbers of `counts` are never rounded."""

    kind: str
    caption: str
    headers: list[str]
    rows: list[list[str]] = field(default_factory=list)
    formulas: list[Formula] = field(default_factory=list)
    counts: tuple[int, ...] = ()
    groups: list[tuple[str, int]] = field(default_factory=list)

    def tie(self, row: int, target: int, inputs: Sequence[int], f: Callable[..., float]) -> None:
        self.formulas.append(((row, target), [(row, k) for k in inputs], f))

    def _ends(self, spot: Spot) -> tuple[float, float]:
        text = self.rows[spot[0]][spot[1]]
        half = 0 if spot[1] in self.counts else 0.5 * 10 ** -len(text.partition(".")[2])
        return float(text) - half, float(text) + half

    def is_contradictory(self) -> bool:
        """Whether some formula fails for all values that print so. Each is monotone in each."""
        for target, inputs, f in self.formulas:
            ends = [self._ends(spot) for spot in inputs]
            lows = [low for low, _ in ends]
            try:
                rises = [
                    f(*lows[:k], high, *lows[k + 1 :]) >= f(*lows)
                    for k, (_, high) in enumerate(ends)
                ]
                least = f(*(end[not up] for end, up in zip(ends, rises, strict=True)))
                most = f(*(end[up] for end, up in zip(ends, rises, strict=True)))
            except ZeroDivisionError:
                continue
            low, high = self._ends(target)
            if most < low - 1e-9 or least > high + 1e-9:
                return True
        return False

    def plant(self, random: Random) -> None:
        """Change one digit of a number that some formula uses."""
        spots = sorted({spot for target, inputs, _ in self.formulas for spot in (target, *inputs)})
        row, column = random.choice(spots)
        text = self.rows[row][column]
        k = random.choice([k for k, character in enumerate(text) if character.isdigit()])
        is_leading = not text[:k].strip("-") and text[k + 1 : k + 2].isdigit()
        digit = random.choice([d for d in "0123456789"[is_leading:] if d != text[k]])
        self.rows[row][column] = text[:k] + digit + text[k + 1 :]


def _years(random: Random) -> list[int]:
    start = random.randint(1975, 2000)
    return list(range(start, start + random.choice([8, 12, 16, 22, 30, 58])))


def _limit(sign: int, lognormal: bool) -> Callable[[float, float], float]:
    if lognormal:
        return lambda x, cv: x * math.exp(sign * 1.96 * math.sqrt(math.log1p(cv**2)))
    return lambda x, cv: x * (1 + sign * 1.96 * cv)


def index(random: Random) -> Table:
    names = random.choice(
        [
            ["Year", "Standardized CPUE", "SE", "CV", "Lower 95% CI", "Upper 95% CI"],
            ["Year", "Index", "Std. Error", "C.V.", "LCL", "UCL"],
            ["Year", "Estimate", "SD", "CV", "2.5%", "97.5%"],
        ]
    )
    table = Table("index", "Simulated standardized CPUE, with its precision.", names)
    lower, upper = (
        _limit(sign, lognormal) for lognormal in [random.random() < 0.6] for sign in (-1, 1)
    )
    digits = random.choice([2, 3, 3, 4])
    quarterly = random.random() < 0.25
    for row, year in enumerate(_years(random)):
        x = random.lognormvariate(0.7, 0.4)
        cv = random.uniform(0.1, 0.4)
        values = (x, x * cv, cv, lower(x, cv), upper(x, cv))
        label = f"{1990.125 + row / 4}" if quarterly else str(year)
        table.rows.append([label, *(f"{value:.{digits}f}" for value in values)])
        table.tie(row, 3, [2, 1], lambda se, x: se / x)
        table.tie(row, 4, [1, 3], lower)
        table.tie(row, 5, [1, 3], upper)
    return table


def two_series(random: Random) -> Table:
    table = Table("index", "Simulated indices of two fleets.", ["Year", *["CPUE", "SE", "CV"] * 2])
    table.groups = [("", 1), ("Logbook", 3), ("Observer", 3)]
    for row, year in enumerate(_years(random)):
        cells = [str(year)]
        for first in (1, 4):
            x = random.lognormvariate(1, 0.4)
            cv = random.uniform(0.1, 0.4)
            if first == 4 and row < 3:
                cells += ["", "", ""]
                continue
            cells += [f"{x:.3f}", f"{x * cv:.3f}", f"{cv:.3f}"]
            table.tie(row, first + 2, [first + 1, first], lambda se, x: se / x)
        table.rows.append(cells)
    return table


def sets(random: Random) -> Table:
    names = ["Year", "Sets", "Positive sets", "Proportion positive", "CPUE", "Scaled CPUE"]
    table = Table("index", "Simulated sets and CPUE by year.", names, counts=(1, 2))
    rates = {year: random.lognormvariate(1, 0.4) for year in _years(random)}
    mean = sum(rates.values()) / len(rates)
    for row, (year, rate) in enumerate(rates.items()):
        n = random.randint(150, 4000)
        positive = round(n * random.uniform(0.1, 0.8))
        numbers = [f"{positive / n:.3f}", f"{rate:.3f}", f"{rate / mean:.3f}"]
        table.rows.append([str(year), str(n), str(positive), *numbers])
        table.tie(row, 3, [2, 1], lambda part, whole: part / whole)
        others = [(k, 4) for k in range(len(rates)) if k != row]
        table.formulas.append(((row, 5), [(row, 4), *others], lambda *x: x[0] * len(x) / sum(x)))
    return table


def catches(random: Random) -> Table:
    names = ["Year", "Longline", "Gillnet", "Purse seine", "Other", "Total"]
    table = Table("other", "Simulated catch (t) by gear.", names)
    for row, year in enumerate(_years(random)):
        parts = [random.lognormvariate(7.5, 1) for _ in range(4)]
        table.rows.append([str(year), *(f"{value:.0f}" for value in [*parts, sum(parts)])])
        table.tie(row, 5, [1, 2, 3, 4], lambda *parts: sum(parts))
    return table


def deviance(random: Random) -> Table:
    names = random.choice(
        [
            ["Term", "Df", "Deviance", "Resid. Df", "Resid. Dev", "% explained"],
            ["Model", "d.f.", "Change in deviance", "Res. d.f.", "Deviance", "% of null deviance"],
        ]
    )
    table = Table("deviance", "Analysis of deviance of a simulated fit.", names, counts=(1, 3))
    left = random.randint(2000, 90000)
    null = left * random.uniform(0.9, 1.6)
    residual = null
    table.rows.append(["Null", "", "", str(left), f"{null:.1f}", ""])
    for row in range(1, random.randint(5, 8)):
        df = random.randint(1, 25)
        change = null * random.uniform(0.003, 0.08)
        left -= df
        residual -= change
        label = " + ".join(TERMS[:row]) if names[0] == "Model" else TERMS[row - 1]
        numbers = [str(df), f"{change:.1f}", str(left), f"{residual:.1f}"]
        table.rows.append([label, *numbers, f"{100 * change / null:.2f}"])
        for step, level in ((1, 3), (2, 4)):
            table.formulas.append(
                ((row, step), [(row - 1, level), (row, level)], lambda a, b: a - b)
            )
        table.formulas.append(((row, 5), [(row, 2), (0, 4)], lambda a, b: 100 * a / b))
    return table


def selection(random: Random) -> Table:
    name = random.choice(["AIC", "AIC", "AICc", "WAIC", "QAIC"])
    names = ["No.", "Model", random.choice(["k", "df"]), "logLik", name, f"Δ{name}"]
    table = Table("selection", "Selection among simulated models.", names, counts=(2,))
    k = random.randint(10, 30)
    fit = -random.uniform(900, 40000)
    models = []
    for _ in range(random.randint(5, 8)):
        k += random.randint(1, 9)
        fit += random.expovariate(1 / 40)
        models.append((k, fit, 2 * k - 2 * fit + (0 if name == "AIC" else k * k / 97)))
    best = min(range(len(models)), key=lambda row: models[row][2])
    for row, (k, fit, value) in enumerate(models):
        numbers = [f"{x:.1f}" for x in (fit, value, value - models[best][2])]
        table.rows.append([str(row + 1), " + ".join(TERMS[: row + 1]), str(k), *numbers])
        if name == "AIC":
            table.tie(row, 4, [2, 3], lambda k, fit: 2 * k - 2 * fit)
        if row != best:
            table.formulas.append(((row, 5), [(row, 4), (best, 4)], lambda a, b: a - b))
    return table


def deletions(random: Random) -> Table:
    names = ["Term dropped", "Df", "Deviance", "AIC", "LRT", "p"]
    table = Table("deviance", "Single term deletions from a simulated fit.", names, counts=(1,))
    full = random.uniform(900, 20000)
    aic = full + 2 * random.randint(30, 60)
    table.rows.append(["Full model", "", f"{full:.1f}", f"{aic:.1f}", "", ""])
    for row in range(1, random.randint(6, 8)):
        df = random.randint(1, 9)
        ratio = df * random.uniform(0.6, 2.5) if row % 2 else random.uniform(50, 400)
        p = float(stats.chi2.sf(ratio, df))
        numbers = [f"{full + ratio:.1f}", f"{aic + ratio - 2 * df:.1f}", f"{ratio:.2f}"]
        table.rows.append([TERMS[row], str(df), *numbers, f"{p:.3f}" if p > 0.001 else "<0.001"])
        table.formulas.append(((row, 4), [(row, 2), (0, 2)], lambda a, b: a - b))
        spots = [(0, 3), (row, 4), (row, 1)]
        table.formulas.append(((row, 3), spots, lambda aic, ratio, df: aic + ratio - 2 * df))
        if p > 0.001:
            table.tie(row, 5, [4, 1], lambda ratio, df: float(stats.chi2.sf(ratio, df)))
    return table


KINDS = (index, two_series, sets, catches, deviance, selection, deletions, index)
