# R's side of a delta-glimmix model: selection by glm, lme4 fits, and Lo's variance.

deviance_row <- function(fit, smaller) {
  df <- df.residual(smaller) - df.residual(fit)
  change <- if (df) deviance(smaller) - deviance(fit) else 0
  per_df <- function(model) deviance(model) / df.residual(model)
  ratio <- if (family(fit)$family == "gaussian") 2 * c(logLik(fit) - logLik(smaller)) else change
  tested <- if (df && df.residual(fit)) 1 else NA
  c(df = df, residual_deviance = deviance(fit), change = change,
    percent_reduction = tested * 100 * (1 - per_df(fit) / per_df(smaller)), percent_of_total = NA,
    p_value = tested * pchisq(max(ratio, 0), df, lower.tail = FALSE))
}

deviance_rows <- function(null, rows) {
  first <- replace(NA * deviance_row(null, null), "residual_deviance", deviance(null))
  table <- do.call(rbind, c(list(null = first), rows))
  table[, "percent_of_total"] <- 100 * table[, "change"] / (deviance(null) - min(table[, 2]))
  table
}

inside <- function(members, term) {
  names(Filter(function(m) all(m %in% members[[term]]) && !identical(m, members[[term]]), members))
}

by_deviance_per_df <- function(members, forced, fit, percent) {
  chosen <- character()
  null <- here <- fit(chosen)
  rows <- list()
  for (order in sort(unique(lengths(members)))) repeat {
    ready <- Filter(function(term) all(inside(members, term) %in% chosen),
                    setdiff(names(members)[lengths(members) == order], chosen))
    if (!length(ready)) break
    trials <- sapply(ready, function(term) fit(c(chosen, term)), simplify = FALSE)
    gains <- t(sapply(trials, deviance_row, here))
    best <- ready[which.max(gains[, "percent_reduction"])]
    if (!isTRUE(gains[best, "percent_reduction"] >= percent & gains[best, "p_value"] < 0.05)) {
      best <- head(intersect(ready, forced), 1)
    }
    if (!length(best)) break
    chosen <- c(chosen, best)
    rows[[best]] <- gains[best, ]
    here <- trials[[best]]
  }
  list(chosen = chosen, table = deviance_rows(null, rows))
}

by_share_of_deviance <- function(members, forced, fit, percent) {
  main <- names(members)[lengths(members) == 1]
  steps <- lapply(0:length(main), function(k) fit(main[seq_len(k)]))
  rows <- sapply(names(members), simplify = FALSE, function(term) {
    k <- match(term, main)
    if (is.na(k)) deviance_row(fit(c(main, term)), steps[[length(steps)]])
    else deviance_row(steps[[k + 1]], steps[[k]])
  })
  table <- deviance_rows(steps[[1]], rows)
  passing <- which(table[, "percent_of_total"] >= percent & table[, "p_value"] < 0.05)
  wanted <- c(names(passing), forced)
  needed <- unlist(lapply(wanted, inside, members = members))
  chosen <- intersect(names(members), c(wanted, needed))
  full <- fit(chosen)
  chosen <- Filter(function(term) {
    term %in% c(forced, needed) ||
      isTRUE(deviance_row(full, fit(setdiff(chosen, term)))["p_value"] < 0.05)
  }, chosen)
  list(chosen = chosen, table = cbind(table, kept = rownames(table) %in% c("null", chosen)))
}

# One mixed fit, in the terms that the index needs. Without a random term, it is a glm or an lm.
sas_fit <- function(fixed, random, sets, binomial, scale) {
  groups <- lapply(random, function(term) {
    frame <- model.frame(as.formula(call("~", term)), sets)
    by_appearance(key_of(frame, names(frame)))
  })
  if (length(random)) {
    formula <- fixed
    for (term in random) formula[[3]] <- bquote(.(formula[[3]]) + (1 | .(term)))
    tables <- eval(if (binomial) bquote(glimmix_tables(.(formula), sets, scale = .(scale)))
                   else bquote(lmer_tables(.(formula), sets)))
  } else {
    tables <- fixed_only_tables(fixed, sets, binomial, scale)
  }
  residual <- tables$variances["Residual", 1]
  ratios <- tables$variances[vapply(random, deparse1, ""), 1] / residual
  count <- sum(ratios > 1e-8) + (!binomial || is.null(scale))
  size <- if (length(random)) nlevels(groups[[1]]) else nrow(sets) - tables$counts["rank", 1]
  deviance <- tables$statistics["deviance", 1]
  list(tables = tables, random = random, groups = groups, residual = residual,
       varies = isTRUE(tail(ratios, 1) > 1e-8),
       criteria = c(deviance = deviance, aic = deviance + 2 * count,
                    bic = deviance + count * log(size)))
}

fixed_only_tables <- function(formula, sets, binomial, scale) {
  first <- glm(formula, if (binomial) quasibinomial() else gaussian(), sets,
               epsilon = 1e-10, maxit = 50)
  x <- model.matrix(first)
  slope <- first$family$mu.eta(first$linear.predictors)
  w <- first$prior.weights * slope^2 / first$family$variance(fitted(first))
  z <- first$linear.predictors + residuals(first, "working")
  fit <- lm(z ~ 0 + x, weights = w)
  df <- df.residual(fit)
  estimated <- !binomial || is.null(scale)
  phi <- if (estimated) sigma(fit)^2 else scale
  deviance <- -2 * c(logLik(fit, REML = TRUE)) +
    df * (log(phi / sigma(fit)^2) + sigma(fit)^2 / phi - 1)
  estimate <- setNames(coef(fit), colnames(x))
  std_error <- sqrt(diag(vcov(fit)) * phi) / sigma(fit)
  structure(list(coefficients = cbind(estimate, std_error, statistic = estimate / std_error),
                 counts = cbind(value = c(n = nrow(x), n_missing = 0, rank = fit$rank)),
                 variances = cbind(value = c(Residual = phi)),
                 statistics = cbind(value = c(deviance = deviance,
                                              aic = deviance + 2 * (fit$rank + estimated)))),
            covariance = vcov(fit, complete = FALSE) * phi / sigma(fit)^2)
}

containment <- function(columns, fixed, fit, sets) {
  x <- model.matrix(fixed, sets)
  ranks <- qr(x)$rank
  for (group in fit$groups) {
    x <- cbind(x, diag(nlevels(group))[group, ])
    ranks <- c(ranks, qr(unique(x))$rank)
  }
  vapply(columns, function(own) {
    contains <- vapply(fit$random, function(term) all(own %in% all.vars(term)), NA)
    if (any(contains)) min(diff(ranks)[contains]) else nrow(sets) - tail(ranks, 1)
  }, 0)
}

type3_table <- function(fixed, fit, sets, df_error) {
  x <- model.matrix(fixed, sets)
  contrasts <- lapply(attr(x, "contrasts"), function(old) "contr.sum")
  summed <- model.matrix(fixed, sets, contrasts.arg = contrasts)
  change <- qr.solve(summed, x)
  table <- t(sapply(seq_along(df_error), function(k) {
    hypothesis <- change[attr(summed, "assign") == k, , drop = FALSE]
    gap <- hypothesis %*% fit$tables$coefficients[, "estimate"]
    covariance <- hypothesis %*% attr(fit$tables, "covariance") %*% t(hypothesis)
    f <- c(crossprod(gap, solve(covariance, gap))) / nrow(gap)
    c(df = nrow(gap), df_error = df_error[[k]], statistic = f,
      p_value = pf(f, nrow(gap), df_error[[k]], lower.tail = FALSE))
  }))
  rownames(table) <- names(df_error)
  table
}

# Positive and empty sets for each combination of the columns that `terms` use.
by_cell <- function(sets, terms, data) {
  used <- unlist(lapply(terms, all.vars))
  cell <- by_appearance(key_of(sets, intersect(used, names(sets))))
  counts <- table(cell, factor(sets[[data$catch]] > 0, c(TRUE, FALSE)))
  cbind(sets[!duplicated(cell), ], .positive = c(counts[, 1]), .empty = c(counts[, 2]))
}

retained_table <- function(chosen, fit) {
  fits <- setNames(list(fit(character()), fit(chosen)), c("null", paste(chosen, collapse = " + ")))
  cbind(df = sapply(fits, df.residual), deviance = sapply(fits, deviance),
        log_likelihood = sapply(fits, logLik))
}

by_glimmix_method <- function(part, sets, model, data) {
  binomial <- part$name == "binomial"
  each_set <- sets <- droplevels(sets)
  formula <- part$formulas[[1]]
  random <- part$random
  pooling <- NULL
  if (binomial && length(model$strata)) {
    pooling <- c(formula[[3]], random, lapply(model$strata, as.name))
    sets <- by_cell(sets, pooling, data)
    formula[[2]] <- quote(cbind(.positive, .empty))
  }
  formula <- without_constant_factors(formula, sets)
  members <- members_of(formula)
  columns <- lapply(members, function(m) unlist(lapply(variables_of(formula)[m], all.vars)))
  is_year <- vapply(columns, identical, NA, data$year)
  chosen <- names(members)
  tables <- list()
  if (model$select != "none") {
    asked <- names(members)[names(members) %in% model$keep | is_year]
    rule <- if (model$select == "deviance-per-df") by_deviance_per_df else by_share_of_deviance
    forced <- c(asked, unlist(lapply(asked, inside, members = members)))
    fit <- function(terms) fit_formula(with_terms(formula, terms), part$family, sets)
    selection <- rule(members, forced, fit, model$percent)
    chosen <- selection$chosen
    tables$deviance <- selection$table
    tables$retained <- retained_table(chosen, fit)
  }
  by_year <- if (model$random_years != "none") {
    names(Filter(function(x) length(x) > 1 && data$year %in% x, columns))
  }
  offered <- Filter(function(term) {
    all((if (model$random_years == "all") term else inside(members, term)) %in% chosen)
  }, by_year)
  offered <- lapply(unname(columns[offered]), function(x) {
    Reduce(function(a, b) call(":", a, b), lapply(x, as.name))
  })
  kept <- setdiff(intersect(names(members), chosen), by_year)
  fixed <- with_terms(formula, kept)
  if (binomial && model$trials == "cell" && !length(model$strata)) {
    cells <- by_cell(sets, c(fixed[[3]], random, offered), data)
    groupings <- c(list(data$year), lapply(c(random, offered), all.vars))
    replicated <- vapply(groupings, function(columns) anyDuplicated(cells[columns]) > 0, NA)
    if (all(replicated) || !is.null(model[["scale"]])) {
      pooling <- c(fixed[[3]], random, offered)
      sets <- cells
      fixed[[2]] <- quote(cbind(.positive, .empty))
    }
  }
  fit <- sas_fit(fixed, random, sets, binomial, model[["scale"]])
  rows <- list(start = c(fit$criteria, kept = 1))
  for (term in offered) {
    trial <- sas_fit(fixed, c(fit$random, term), sets, binomial, model[["scale"]])
    gain <- fit$criteria - trial$criteria
    keep <- model$random_years == "all" ||
      (trial$varies && switch(model$random_years, LRT = gain[[1]] > qchisq(0.95, 1),
                              AIC = gain[[2]] > 0, BIC = gain[[3]] > 0))
    rows[[paste("+", deparse1(term))]] <- c(trial$criteria, kept = keep)
    if (keep) fit <- trial
  }
  df <- containment(columns[kept], fixed, fit, sets)
  tables$random <- do.call(rbind, rows)
  template <- template_of(fixed, sets)
  estimate_of <- function(fit, fixed, sets) {
    list(coefficients = list(fit$tables$coefficients[, "estimate"]),
         designs = list(model.matrix(fixed, sets)), root = t(chol(attr(fit$tables, "covariance"))),
         mean = function(etas, shape) if (binomial) plogis(etas[[1]]) else etas[[1]],
         s2 = fit$residual, df = containment(list(data$year), fixed, fit, sets))
  }
  # The same columns and random terms fitted to the drawn sets, in the same cells.
  refit <- function(names) {
    drawn <- drawn_sets(each_set, names)
    random <- if (is.null(pooling)) lapply(fit$random, copied, each_set, part$units) else fit$random
    if (!is.null(pooling)) drawn <- by_cell(drawn, pooling, data)
    drawn$.x <- row_functions(template, drawn)$rows
    same <- as.formula(call("~", fixed[[2]], quote(0 + .x)), globalenv())
    estimate_of(sas_fit(same, random, drawn, binomial, model[["scale"]]), same, drawn)
  }
  stages <- function(tests) {
    c(fit$tables[c("coefficients", "variances")],
      if ("type3" %in% tests) list(type3 = type3_table(fixed, fit, sets, df)))
  }
  effects_at <- function(new) {
    terms <- lapply(fit$random, function(group) list(group = group, effects = 1))
    list(effects_in(terms, attr(fit$tables, "modes"), sets, new))
  }
  list(tables = tables, effects_at = effects_at, stages = stages, templates = list(template), sets = sets, refit = refit,
       estimate = estimate_of(fit, fixed, sets), has_random = length(fit$random) > 0,
       settled = c(NO_SELECTION, model["scale"]))
}

# Lo's variance of each cell's rate. `factors` are the binomial part's and the positive part's.
lo_variance <- function(factors, positive, rate, form, correlation) {
  if (is.null(positive)) return(list(variance = 0 * rate))
  p <- factors[[1]]$value
  p_variance <- p^2 * factors[[1]]$variance
  c <- factors[[2]]$value
  mean <- factors[[2]]$eta
  v <- factors[[2]]$variance
  m <- positive$df
  c_variance <- c^2 - exp(2 * mean) * finney_g((m + 1) / m * (positive$s2 - 2 * v), m)
  if (is.null(correlation)) {
    usable <- which(rate > 0)
    correlation <- if (isTRUE(sd(p[usable]) > 0)) cor(p[usable], exp(mean + v / 2)[usable]) else 0
  }
  variance <- c^2 * p_variance + p^2 * c_variance +
    switch(form, independent = 0, goodman = -p_variance * c_variance,
           correlated = 2 * c * p * correlation * sqrt(p_variance * pmax(c_variance, 0)))
  list(variance = replace(variance, rate %in% 0, 0), correlation = correlation)
}
