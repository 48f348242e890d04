# R's side of a recipe: the parts of a model, their fits, selection and the candidate table.

# Each type's parts, and the function that chooses a part's model. `keys` name the formulas.
model_type <- function(type) {
  count <- function(chooser, fitter, keys = "count", ...) {
    list(chooser = chooser, parts = list(list(name = "count", fitter = fitter, keys = keys, ...)))
  }
  two_part <- function(fitter, dist, tmb_family) {
    count(as_written, fitter, c("count", "zero"), dist = dist, tmb_family = tmb_family)
  }
  delta <- function(family, lognormal = FALSE, chooser = by_step_aic) {
    list(chooser = chooser, parts = list(
      list(name = "binomial", fitter = "glm", keys = "binomial", family = binomial()),
      list(name = "positive", fitter = "glm", keys = "positive", family = family,
           lognormal = lognormal)))
  }
  switch(type,
         `negative-binomial` = count(by_step_aic, "glm.nb", smooth_family = quote(nb()), tmb_family = "nbinom2"),
         poisson = count(by_step_aic, "glm", family = poisson()),
         tweedie = count(with_tweedie_power, "glm", smooth_family = quote(tw()), tmb_family = quote(tweedie)),
         `zero-inflated-poisson` = two_part("zeroinfl", "poisson", "poisson"),
         `zero-inflated-negative-binomial` = two_part("zeroinfl", "negbin", "nbinom2"),
         `hurdle-poisson` = two_part("hurdle", "poisson", "truncated_poisson"),
         `hurdle-negative-binomial` = two_part("hurdle", "negbin", "truncated_nbinom2"),
         `delta-lognormal` = delta(gaussian(), lognormal = TRUE),
         `delta-normal` = delta(gaussian("log")),
         `delta-gamma` = delta(Gamma("log")),
         `delta-glimmix` = c(delta(gaussian(), TRUE, by_glimmix_method), is_lo = TRUE))
}

# Each part gains `formulas`, one for each linear predictor, and the `bars` of each. `random` has the
# groupings of the first.
model_parts <- function(type, model, data) {
  catch <- as.name(data$catch)
  cpue <- bquote(.(catch) / .(as.name(data$effort)) * .(data$per))
  written <- lapply(Filter(length, model[FORMULA_KEYS]),
                    function(text) rev(as.list(parse_one(text)))[[1]])
  shared <- written[["formula"]]
  if (is.call(shared) && identical(shared[[1]], as.name("|"))) {
    written <- c(written, count = shared[[2]], zero = shared[[3]])
  }
  type <- model_type(type)
  lapply(type$parts, function(part) {
    part$lognormal <- isTRUE(part$lognormal)
    response <- switch(part$name, count = catch, binomial = bquote(.(catch) > 0),
                       positive = call(if (part$lognormal) "log" else "I", cpue))
    whole <- lapply(part$keys, function(key) {
      right <- if (key %in% names(written)) written[[key]] else shared
      as.formula(call("~", response, right), globalenv())
    })
    part$bars <- lapply(whole, bars_of)
    part$random <- lapply(random_terms(part$bars[[1]]), `[[`, "group")
    part$units <- data$units
    part$formulas <- Map(function(formula, key) {
      if (length(bars_of(formula))) formula <- without_bars(formula)
      if (key == "count" || (key != "positive" && key %in% names(written))) return(formula)
      others <- Filter(function(offset) !is_effort(offset, data), offsets_of(formula))
      if (length(others) == length(offsets_of(formula))) return(formula)
      with_terms(formula, labels(terms(formula)), others)
    }, whole, part$keys)
    if (is.null(part$smooth_family)) part$smooth_family <- part[["family"]]
    if (is.null(part$tmb_family)) part$tmb_family <- part[["family"]]
    part$smoothing <- model[c("method", "gamma", "knots")]
    c(part, chooser = type$chooser)
  })
}

# An offset stands for effort if it is made of that column alone, or if the rate of exp(offset) to
# effort is the same, to a hundredth, in all the prepared sets.
is_effort <- function(offset, data) {
  if (identical(all.vars(offset), data$effort)) return(TRUE)
  sets <- data.frame(value = on_rows(deparse1(offset), data$sets), effort = data$sets[[data$effort]])
  sets <- sets[is.finite(sets$value), ]
  ratio <- lm(value ~ 1 + offset(log(effort)), sets)
  isTRUE(sd(sets$value) > sigma(ratio) && sigma(ratio) < 0.01)
}

group_parts <- function(model, group, data) {
  own <- if (group %in% names(model$groups)) Filter(Negate(is.null), model$groups[[group]])
  model_parts(model$type, replace(model, names(own), own), data)
}

variables_of <- function(formula) as.list(attr(terms(formula), "variables"))[-1]

offsets_of <- function(formula) variables_of(formula)[attr(terms(formula), "offset")]

# For each term, the positions of its variables.
members_of <- function(formula) {
  sapply(labels(terms(formula)), simplify = FALSE,
         function(term) unname(which(attr(terms(formula), "factors")[, term] > 0)))
}

with_terms <- function(formula, labels, offsets = offsets_of(formula)) {
  start <- as.character(attr(terms(formula), "intercept"))
  right <- parse_one(paste(c(start, labels, sapply(offsets, deparse1)), collapse = " + "))
  as.formula(call("~", formula[[2]], right), globalenv())
}

without_constant_factors <- function(formula, sets) {
  single <- which(vapply(variables_of(formula), function(x) {
    value <- if (is_smooth(x)) 0 else eval(x, sets, list2env(STAND_INS))
    !is.numeric(value) && length(unique(value)) == 1
  }, NA))
  constant <- vapply(members_of(formula), function(members) any(members %in% single), NA)
  if (any(constant)) with_terms(formula, names(constant)[!constant]) else formula
}

# A model of nothing, which holds a formula's terms, levels and contrasts for these sets.
template_of <- function(formula, sets) {
  formula[[2]] <- quote(.nothing)
  fit_formula(formula, gaussian(), cbind(sets, .nothing = 0), seed = 0)
}

NO_SELECTION <- list(select = "none", random_years = "none", trials = "set")

# A chooser returns what its fitter's `fit_part` does, perhaps with `tables` from the way there, and
# with `settled`, the model's keys when nothing is left to choose.
as_written <- function(part, sets, model, data) {
  part$formulas <- lapply(part$formulas, without_constant_factors, sets)
  fitter <- if (has_smooths(part$formulas[[1]])) "gam" else part$fitter
  fit_part <- if (length(unlist(part$bars))) random_part else FITTERS[[fitter]]$fit_part
  c(fit_part(part, sets), list(settled = NO_SELECTION))
}

# The power at which the profile likelihood has its first maximum, going uphill from 1.5. The
# density and its derivatives are mgcv's.
with_tweedie_power <- function(part, sets, model, data) {
  at_power <- function(power) {
    part$family <- statmod::tweedie(var.power = power, link.power = 0)
    part$smooth_family <- bquote(Tweedie(.(power)))
    as_written(part, sets, model, data)
  }
  # mgcv's columns are the log density, and its derivatives by phi, phi twice, and the power.
  best_density <- function(y, mu, power) {
    totals <- function(log_phi) colSums(mgcv::ldTweedie(y, mu, p = power, phi = exp(log_phi)))
    guess <- log(mean(statmod::tweedie(power, 0)$dev.resids(y, mu, 1)))
    totals(uniroot(function(x) totals(x)[2], guess + c(-0.1, 0.1), extendInt = "downX",
                   tol = 1e-13)$root)
  }
  power <- model[["power"]]
  if (has_smooths(part$formulas[[1]]) || length(unlist(part$bars))) {
    fitted <- if (is.null(power)) as_written(part, sets, model, data) else at_power(power)
    fitted$settled$power <- if (is.null(fitted$additive)) fitted$power else unname(additive_shape(fitted$additive$family))
    return(c(fitted, list(tables = list(power = cbind(value = c(power = fitted$settled$power))))))
  }
  if (is.null(power)) {
    first <- at_power(1.5)$fit
    x <- model.matrix(first)[, !is.na(coef(first)), drop = FALSE]
    score <- function(power) {
      fit <- suppressWarnings(glm.fit(x, first$y, start = na.omit(coef(first)), offset = first$offset,
                                      family = statmod::tweedie(power, 0),
                                      control = list(epsilon = 1e-14, maxit = 100)))
      best_density(first$y, fit$fitted.values, power)[4]
    }
    uphill <- sign(score(1.5))
    powers <- 1.5 + uphill * c(0:4 / 10, 0.49)
    k <- Position(function(power) uphill * score(power) <= 0, powers[-1])
    power <- if (is.na(k)) powers[6] else uniroot(score, sort(powers[k + 0:1]), tol = 1e-12)$root
  }
  fitted <- at_power(power)
  fit <- fitted$fit
  fitted$likelihood <- structure(best_density(fit$y, fit$fitted.values, power)[1],
                                 df = fit$rank + 1 + is.null(model[["power"]]))
  fitted$settled$power <- power
  c(fitted, list(tables = list(power = cbind(value = c(power = power)))))
}

by_step_aic <- function(part, sets, model, data) {
  if (model$select == "none") return(as_written(part, sets, model, data))
  formula <- without_constant_factors(part$formulas[[1]], sets)
  members <- members_of(formula)
  is_year <- function(m) {
    length(m) == 1 && identical(all.vars(variables_of(formula)[[m]]), data$year)
  }
  asked <- members[names(members) %in% model$keep | vapply(members, is_year, NA)]
  forced <- Filter(function(m) any(vapply(asked, function(a) all(m %in% a), NA)), members)
  lower <- with_terms(formula, names(forced))
  upper <- with_terms(formula, names(members))
  start <- fit_formula(if (model$select == "forward") lower else upper, part$family, sets)
  k <- if (model$criterion == "BIC") log(nrow(sets)) else 2
  chosen <- eval(bquote(stepAIC(.(start), list(lower = .(lower), upper = .(upper)),
                                direction = .(model$select), k = .(k), trace = 0,
                                keep = function(fit, aic) list(fit = fit))),
                 environment(formula(start)))
  # stepAIC returns, but does not list, a last step that turned out to be no better.
  visited <- unname(chosen$keep["fit", ])
  last <- visited[[length(visited)]]
  if (!identical(coef(chosen), coef(last))) visited <- c(visited, list(chosen))
  # R may respell a:b as b:a along the way, so each step is named as the recipe spells its term.
  spelling <- function(labels) {
    vapply(strsplit(labels, ":", fixed = TRUE), function(x) paste(sort(x), collapse = ":"), "")
  }
  has <- lapply(visited, function(fit) spelling(names(members)) %in% spelling(labels(terms(fit))))
  moves <- Map(function(a, b) paste(if (any(b & !a)) "+" else "-", names(members)[a != b]),
               head(has, -1), has[-1])
  path <- t(sapply(visited, extractAIC, k = k))
  dimnames(path) <- list(c("start", unlist(moves)), c("parameters", "criterion"))
  part$formulas <- list(with_terms(formula, labels(terms(chosen))))
  c(as_written(part, sets, model, data), list(tables = list(selection = path)))
}

eligible_for <- function(part, sets, data) part$name != "positive" | sets[[data$catch]] > 0

is_written <- function(candidate) length(unlist(candidate[FORMULA_KEYS])) > 0

candidate_model <- function(recipe, candidate) {
  main <- recipe$analyses$main$model
  model <- recipe$analyses[[candidate$name]]$model
  if (is_written(candidate)) {
    model <- modifyList(c(main[c("type", "method", "gamma", "knots")], NO_SELECTION),
                        Filter(Negate(is.null), candidate))
  }
  replace(model, "select", "none")
}

candidate_table <- function(recipe, sets, group, data) {
  recipe$candidates <- Filter(function(candidate) {
    !isTRUE(model_type(candidate_model(recipe, candidate)$type)$is_lo)
  }, recipe$candidates)
  if (!length(recipe$candidates)) return(NULL)
  rows <- lapply(recipe$candidates, function(candidate) {
    model <- candidate_model(recipe, candidate)
    parts <- group_parts(model, group, data)
    likelihoods <- lapply(parts, function(part) {
      part$chooser(part, sets[eligible_for(part, sets, data), ], model, data)$likelihood
    })
    last <- parts[[length(parts)]]
    positive <- sets[sets[[data$catch]] > 0, ]
    to_cpue <- data$per / positive[[data$effort]]
    jacobian <- (last$name == "positive") * sum(log(to_cpue)) -
      last$lognormal * sum(log(positive[[data$catch]] * to_cpue))
    parameters <- sum(sapply(likelihoods, attr, "df"))
    likelihood <- sum(unlist(likelihoods))
    c(parameters = parameters, log_likelihood = likelihood, jacobian = jacobian,
      -2 * (likelihood + jacobian) + parameters * c(aic = 2, bic = log(nrow(sets))))
  })
  table <- do.call(rbind, setNames(rows, sapply(recipe$candidates, `[[`, "name")))
  cbind(table, delta_aic = table[, "aic"] - min(table[, "aic"]),
        delta_bic = table[, "bic"] - min(table[, "bic"]))
}
