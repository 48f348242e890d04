# R's side of a recipe: a part with random terms, which glmmTMB fits.

is_bar <- function(x) is.call(x) && deparse1(x[[1]]) %in% c("|", "||", "ar1")

bars_of <- function(formula) Filter(is_bar, variables_of(formula))

without_bars <- function(formula) {
  plain <- function(x) {
    if (!is.call(x)) x else if (is_bar(x)) quote((1 | group))
    else if (deparse1(x[[1]]) %in% c("+", "-", "(")) as.call(lapply(x, plain)) else x
  }
  formula[[3]] <- plain(formula[[3]])
  lme4::nobars(formula)
}

# One term for each grouping, so that (x | a/b) becomes two. Each has its `effects`, and a function
# that writes it with any `group`.
random_terms <- function(bars) {
  do.call(c, lapply(bars, function(x) {
    is_ar1 <- identical(x[[1]], quote(ar1))
    bar <- if (is_ar1) x[[2]] else x
    lapply(lme4::findbars(bquote(~ (1 | .(bar[[3]])))), function(one) {
      written <- function(group) call(if (is_ar1) "ar1" else "(", `[[<-`(bar, 3, group))
      list(group = one[[3]], effects = bar[[2]], written = written)
    })
  }))
}

level_of <- function(group, sets) {
  frame <- model.frame(as.formula(call("~", group)), sets, na.action = na.pass)
  do.call(paste, c(unname(as.list(frame)), sep = ":"))
}

# The grouping, with a new level in each `.copy` if its levels lie within the resampled units.
copied <- function(group, sets, units) {
  unit <- if (length(units)) key_of(sets, units) else seq_len(nrow(sets))
  is_within <- all(tapply(unit, level_of(group, sets), function(x) length(unique(x))) == 1)
  if (is_within) call(":", group, quote(.copy)) else group
}

drawn_sets <- function(sets, names) {
  copy <- factor(ave(seq_along(names), names, FUN = seq_along))
  cbind(sets[match(names, rownames(sets)), , drop = FALSE], .copy = copy)
}

# The sum of the terms' effects in the rows of `new`. A level that the `modes` lack has none.
effects_in <- function(terms, modes, sets, new) {
  Reduce(`+`, lapply(terms, function(term) {
    own <- as.matrix(modes[[deparse1(term$group)]])
    formula <- as.formula(call("~", term$effects))
    frame <- model.frame(formula, sets)
    z <- model.matrix(terms(frame), model.frame(terms(frame), new, xlev = .getXlevels(terms(frame), frame)))
    level <- match(level_of(term$group, new), rownames(own))
    ifelse(is.na(level), 0, rowSums(z * own[level, colnames(z), drop = FALSE]))
  }), numeric(nrow(new)))
}

# An estimate in the sense of `study_rates.R`, from a fit whose columns are those of `x`.
tmb_estimate <- function(found, x, coefficients) {
  family <- family(found$fit)
  minimum <- found$minimum
  kinds <- names(minimum$par)
  is_dispersion <- kinds %in% c("betad", "betadisp")
  has_shape <- family$family == "truncated_nbinom2"
  open <- minimum$root[, minimum$open, drop = FALSE]
  open <- t(t(open) / sqrt(colSums(open^2)))
  at_limit <- Map(function(x, b, kind) {
    sqrt(rowSums((x[, !is.na(b), drop = FALSE] %*% open[kinds == kind, , drop = FALSE])^2)) > 1e-3
  }, x, coefficients, c("beta", "betazi")[seq_along(x)])
  list(coefficients = coefficients, designs = x, mean = tmb_mean(family), at_limit = at_limit,
       root = minimum$root[kinds %in% c("beta", "betazi") | (has_shape & is_dispersion), !minimum$open, drop = FALSE],
       shape = if (has_shape) unname(minimum$par[is_dispersion]),
       s2 = sigma(found$fit)^2, df = nrow(x[[1]]) - sum(!is.na(coefficients[[1]])))
}

random_part <- function(part, sets) {
  load_package("glmmTMB")
  terms <- lapply(part$bars, random_terms)
  templates <- lapply(part$formulas, template_of, sets)
  x <- lapply(templates, model.matrix)
  fit_to <- function(formulas, sets, group_of) {
    formulas <- Map(function(formula, own) {
      for (term in own) formula[[3]] <- call("+", formula[[3]], term$written(group_of(term$group)))
      formula
    }, formulas, terms)
    call <- bquote(glmmTMB(.(formulas[[1]]), sets, .(part$tmb_family)))
    if (length(formulas) > 1) call$ziformula <- formulas[[2]][-2]
    FITTERS$glmmTMB$fit(call, call_environment(sets, "sets"))
  }
  # The same columns and random terms fitted to the drawn sets, less any column that they lack.
  refit <- function(names) {
    rows <- match(names, rownames(sets))
    drawn <- drawn_sets(sets, names)
    own <- lapply(x, function(x) x[rows, , drop = FALSE])
    coefficients <- lapply(own, function(x) 0 * qr.coef(qr(x), x[, 1]))
    for (k in seq_along(x)) {
      drawn[[paste0(".x", k)]] <- own[[k]][, !is.na(coefficients[[k]]), drop = FALSE]
      drawn[[paste0(".o", k)]] <- rep_len(c(templates[[k]]$offset, 0), nrow(sets))[rows]
    }
    response <- part$formulas[[1]][[2]]
    formulas <- list(bquote(.(response) ~ 0 + .x1 + offset(.o1)), bquote(.(response) ~ 0 + .x2 + offset(.o2)))
    found <- fit_to(formulas[seq_along(x)], drawn, function(group) copied(group, sets, part$units))
    estimates <- glmmTMB::fixef(found$fit)[seq_along(x)]
    estimate <- tmb_estimate(found, own, Map(function(b, found) replace(b, !is.na(b), found), coefficients, estimates))
    if (length(x) > 1) estimate else estimate[names(estimate) != "at_limit"]
  }
  found <- fit_to(part$formulas, sets, identity)
  numbers <- tmb_parts(found)
  coefficients <- Map(function(x, b) setNames(b[colnames(x)], colnames(x)), x, glmmTMB::fixef(found$fit)[seq_along(x)])
  modes <- glmmTMB::ranef(found$fit, condVar = FALSE)[seq_along(x)]
  stages <- function(tests) {
    own <- laplace_tables(found, FALSE)
    own[names(own) %in% c("coefficients", "variances", "statistics", "fitted means")]
  }
  list(templates = templates, estimate = tmb_estimate(found, x, coefficients), refit = refit,
       likelihood = numbers$likelihood, stages = stages, has_random = TRUE, power = numbers$power,
       effects_at = function(new) Map(effects_in, terms, modes, list(sets), list(new)))
}
