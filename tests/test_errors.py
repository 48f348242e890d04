"""Bad input gets a message with the place and the remedy."""

import numpy as np
import pandas as pd
import pytest

import harness

DATA = pd.DataFrame(
    {
        "catch": [3, 0, 5, 2, 8, 1, 4, 6, 2, 7, 3, 9],
        "hooks": [9, 8, 0, 7, 9, 0, 8, 7, 9, 8, 7, 9],
        "area": list("nsnsnsnsnsns"),
        "sst": [np.nan, *range(11, 22)],
        "depth": [*map(str, range(10, 21)), "n/a"],
        "day": pd.date_range("2001-01-01", periods=12),
    }
)


@pytest.mark.parametrize(
    ("call", "expected"),
    [
        ("glm(catch ~ aera)", "no column aera. Did you mean area?"),
        ("glm(catch ~ area +)", "at character 19: expected a name"),
        ("glm(catch ~ area", "expected a comma or ) but found the end"),
        ("glm(catch ~ 'area)", "this quote is never closed"),
        ("glm(catch ~ as.facter(area))", "Did you mean as.factor?"),
        ("glm(catch ~ s(sst))", "Here, use ns() or bs()"),
        ("glm(catch ~ (1 | area))", "is a random effect"),
        ("glimmix(catch ~ (sst | area))", "(sst | area) has a random slope"),
        ("glimmix(catch ~ (1 + sst || area))", "has a random slope"),
        ("lmer(catch ~ (1 | area), subset = area == 'n')", 'has only the level "n"'),
        ("lmer(catch ~ (1 | sst))", "has a level for every row"),
        ("lmer(catch ~ area + (1 | area))", "its variance cannot be estimated"),
        ("lmer(catch ~ area)", "has no random term"),
        ("lmer(catch ~ (1 | area), weights = hooks)", "row 3: the weight"),
        ("lmer(I(area == 'n') ~ (1 | area))", "no residual variation"),
        ("glimmix(catch ~ (1 | area), family = Gamma)", "binomial and poisson"),
        ("glmer(catch ~ (1 | area))", "needs a family other than gaussian"),
        ("glm(catch ~ sst^1)", "use I(x^p)"),
        ("glm(catch ~ sst + 2)", "Put arithmetic inside I()"),
        ("glm(catch ~ poly(sst, 2))", "row 1 is missing or infinite"),
        ("glm(catch ~ poly(hooks, 4))", "needs at least 5 distinct values"),
        ("glm(catch ~ cut(hooks, quantile(hooks)))", "Wrap them in unique()"),
        ("glm(catch ~ cut(sst, quantile(sst)))", "Add na.rm = TRUE"),
        ("glm(catch ~ relevel(area, 's'))", "Wrap the column in factor()"),
        ("glm(catch ~ relevel(factor(area), 'e'))", '"e" is not a level'),
        ("glm(catch ~ factor(area, exclude = 'n'))", "does not support the argument exclude"),
        (
            "glm(catch ~ offset(log(hooks)))",
            "row 3: hooks is 0, so offset(log(hooks)) is not finite (2 rows",
        ),
        ("glm(log(catch) ~ area)", "Drop them with subset = catch > 0"),
        ("glm(catch ~ depth)", 'row 12: depth is "n/a", which is not a number'),
        ("glm(catch ~ log(depth))", 'row 12: depth is "n/a"'),
        ("glm(catch ~ area, subset = depth > 9)", 'row 12: depth is "n/a"'),
        ("glm(catch ~ day)", "Convert it to numbers or to text"),
        ("glm(catch ~ area, subset = area == 'n')", 'only the level "n"'),
        ("glm(catch ~ area, subset = area == c('n', 's'))", "use %in%"),
        ("glm(catch ~ area, subset = hooks > 99)", "No row of the data meets"),
        ("glm(catch ~ area, subset = hooks > 0 && sst > 0)", "Use & for columns"),
        ("glm(catch ~ area, binomial)", "write the response as catch > 0"),
        ("glm(area ~ sst, binomial)", "Write factor(area)"),
        ("glm(catch ~ area, Gamma)", "row 2: catch is 0"),
        ("glm(I(catch - 1) ~ area, poisson)", "must be zero or more"),
        ("glm(catch ~ area, gaussian(log))", "the log link cannot start there"),
        ("glm(catch ~ area, weights = hooks - 1)", "weights must be zero or more"),
        ("glm(catch ~ area, weights = 2)", "one value for each row"),
        ("glm(catch ~ area, poison)", "Did you mean poisson?"),
        ("glm(catch ~ area, poisson(logit))", "not a supported link for poisson"),
        ("glm(catch ~ area, negative.binomial)", "use glm.nb()"),
        ("glm(catch ~ area, wieghts = hooks)", "Did you mean weights?"),
        ("glm(catch ~ area, start = 1)", "start needs 2 finite values"),
        ("glm(catch ~ area, mustart = hooks)", "mustart is not supported"),
        ("glm(catch ~ sst, na.action = na.fail)", "missing values in 1 of the rows"),
        ("glm(catch ~ area, contrasts = list(are = 'contr.sum'))", "Did you mean area?"),
        ("glm(catch ~ other$sst, data = d)", "the tables d and other"),
        ("glm.nb(catch ~ area, offset = log(hooks))", "Write an offset in the formula"),
        ("glm.nb(I(0 * catch) ~ area)", "every count is 0"),
        ("gamm(catch ~ area)", "not a supported model"),
        ("catch ~ area", "is not a model call"),
        ("glm(f, data = d)", "Write it out in the call"),
        ("glm(catch ~ area" + " " * 100_000 + ")", "the limit is 100,000"),
        ("glm(catch ~ " + "(" * 60 + "area" + ")" * 61, "nests more than 50 levels"),
        ("glm(catch ~ " + "+".join(["area"] * 300) + ")", "chains more than 250"),
        (
            "glm(catch ~ " + "*".join(f"I(sst + {k})" for k in range(30)) + ")",
            "more than 5,000 terms",
        ),
        (
            "glm(catch ~ " + ":".join(f"factor(sst + {k})" for k in range(5)) + ")",
            "limit is 20,000",
        ),
    ],
    ids=lambda text: text[:50],
)
def test_message(call, expected):
    with pytest.raises(harness.HarnessError) as caught:
        harness.fit_call(call, DATA)
    assert expected in str(caught.value)


@pytest.mark.parametrize(
    ("action", "expected"),
    [
        (lambda fit: fit.predict(DATA.assign(area="e")), 'row 1: area is "e", a level'),
        (lambda fit: fit.predict(DATA[["area"]]), "no column hooks"),
        (lambda fit: fit.predict(type="respones"), "Did you mean response?"),
        (lambda fit: fit.residuals("raw"), "not a type of residual"),
        (lambda fit: fit.anova("Rao"), "not a supported test"),
        (lambda fit: fit.drop1(["sst"]), "not a term of the model"),
        (lambda fit: fit.Anova(1), "use anova()"),
        (lambda fit: harness.glm("catch ~ area", "logbook.csv"), "use harness.read_table"),
        (lambda fit: harness.glm("catch ~ area", DATA, weights=[1, 2]), "one value for each"),
        (lambda fit: harness.glm("catch ~ area", DATA, collation="fr"), "not a collation"),
    ],
)
def test_message_from_python(action, expected):
    with pytest.raises(harness.InputError) as caught:
        action(harness.glm("catch ~ area + hooks", DATA, "poisson"))
    assert expected in str(caught.value)
