# R's side of a recipe: the parts of a model, their fits, selection and the candidate table.

model_parts <- function(type, formulas, data) {
  catch <- as.name(data$catch)
  cpue <- bquote(.(catch) / .(as.name(data$effort)) * .(data$per))
  part <- function(name, family, response) {
    own <- formulas[[name]]
    written <- parse_one(if (is.null(own)) formulas[["formula"]] else own)
    formula <- as.formula(call("~", response, written[[length(written)]]), globalenv())
    random <- if (type == "delta-glimmix") lme4::findbars(formula)
    if (length(random)) formula <- lme4::nobars(formula)
    if (name == "positive" || (name == "binomial" && is.null(own))) {
      others <- Filter(function(offset) !is_effort(offset, data), offsets_of(formula))
      if (length(others) < length(offsets_of(formula))) {
        formula <- with_terms(formula, labels(terms(formula)), others)
      }
    }
    for (term in random) formula[[3]] <- bquote(.(formula[[3]]) + (.(term)))
    list(name = name, family = family, formula = formula,
         lognormal = name == "positive" && type == "delta-lognormal")
  }
  delta <- function(family, response) {
    list(part("binomial", binomial(), bquote(.(catch) > 0)), part("positive", family, response))
  }
  switch(type,
         `negative-binomial` = list(part("count", NULL, catch)),
         poisson = list(part("count", poisson(), catch)),
         `delta-glimmix` = ,
         `delta-lognormal` = delta(gaussian(), call("log", cpue)),
         `delta-normal` = delta(gaussian("log"), call("I", cpue)),
         `delta-gamma` = delta(Gamma("log"), call("I", cpue)))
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

# REORDER is a seed when the study is rerun to see what depends on the order of rows.
REORDER <- 0

fit_formula <- function(formula, family, sets, seed = REORDER) {
  if (seed) {
    set.seed(seed)
    sets <- sets[sample.int(nrow(sets)), , drop = FALSE]
  }
  environment(formula) <- list2env(DATE_PARTS, environment())
  eval(if (is.null(family)) bquote(glm.nb(.(formula), data = sets))
       else bquote(glm(.(formula), family, data = sets)))
}

without_constant_factors <- function(formula, sets) {
  frame <- model.frame(formula, sets)
  single <- which(vapply(frame, function(x) !is.numeric(x) && length(unique(x)) == 1, NA))
  constant <- vapply(members_of(formula), function(members) any(members %in% single), NA)
  if (any(constant)) with_terms(formula, names(constant)[!constant]) else formula
}

fit_part <- function(part, sets, model, data) {
  formula <- without_constant_factors(part$formula, sets)
  if (is.null(model) || model$select == "none") {
    return(list(fit = fit_formula(formula, part$family, sets)))
  }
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
  final <- with_terms(formula, labels(terms(chosen)))
  list(fit = fit_formula(final, part$family, sets), path = path)
}

eligible_for <- function(part, sets, data) part$name != "positive" | sets[[data$catch]] > 0

part_tables <- function(fitted, family, tests) {
  fit <- fitted$fit
  own <- fit_tables(fit, FALSE)
  # Separation is common in a binomial part, and one fit is cheaper to repeat than a whole study.
  if (!REORDER && any(own$coefficients[, "std_error"] > 500, na.rm = TRUE)) {
    again <- lapply(1:6, function(seed) {
      refit <- fit_formula(formula(fit), family, environment(formula(fit))$sets, seed)
      fit_tables(refit, FALSE)
    })
    for (name in c("coefficients", "fitted means")) {
      attr(own[[name]], "reordered") <- c(attr(own[[name]], "reordered"), lapply(again, `[[`, name))
    }
  }
  reported <- rownames(own$statistics) %in% c("deviance", "aic", "dispersion", "theta")
  tables <- list(
    selection = fitted$path,
    counts = own$counts[c("n", "rank"), , drop = FALSE],
    coefficients = own$coefficients,
    statistics = own$statistics[reported, , drop = FALSE],
    `fitted means` = own$`fitted means`)
  fixed <- inherits(fit, "negbin") || fit$family$family %in% c("binomial", "poisson")
  for (test in if (length(labels(terms(fit)))) tests) {
    tables[[test]] <- if (test == "type2") car::Anova(fit)
                      else anova(fit, test = if (fixed) "Chisq" else "F")
  }
  Filter(Negate(is.null), tables)
}

candidate_table <- function(recipe, sets, group, data) {
  rows <- lapply(recipe$candidates, function(candidate) {
    written <- length(unlist(candidate[c("formula", "binomial", "positive")]))
    model <- if (written) candidate else recipe$analyses[[candidate$name]]$model
    if (is.null(model$type)) model$type <- recipe$analyses$main$model$type
    type <- model$type
    likelihoods <- lapply(group_parts(model, group, data), function(part) {
      logLik(fit_part(part, sets[eligible_for(part, sets, data), ], NULL, data)$fit)
    })
    positive <- sets[sets[[data$catch]] > 0, ]
    to_cpue <- data$per / positive[[data$effort]]
    jacobian <- startsWith(type, "delta") * sum(log(to_cpue)) -
      (type == "delta-lognormal") * sum(log(positive[[data$catch]] * to_cpue))
    parameters <- sum(sapply(likelihoods, attr, "df"))
    likelihood <- sum(unlist(likelihoods))
    c(parameters = parameters, log_likelihood = likelihood, jacobian = jacobian,
      -2 * (likelihood + jacobian) + parameters * c(aic = 2, bic = log(nrow(sets))))
  })
  table <- do.call(rbind, setNames(rows, sapply(recipe$candidates, `[[`, "name")))
  cbind(table, delta_aic = table[, "aic"] - min(table[, "aic"]),
        delta_bic = table[, "bic"] - min(table[, "bic"]))
}
