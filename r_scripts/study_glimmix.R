# R's side of a delta-glimmix model: selection by glm, lme4 fits, emmeans, and Lo's index.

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

glimmix_part <- function(part, sets, model, data, weights) {
  binomial <- part$name == "binomial"
  if (binomial && length(model$strata)) {
    sets <- by_cell(sets, c(part$formula[[3]], lapply(model$strata, as.name)), data)
    part$formula[[2]] <- quote(cbind(.positive, .empty))
  }
  random <- lapply(lme4::findbars(part$formula), `[[`, 3)
  formula <- without_constant_factors(lme4::nobars(part$formula), sets)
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
  tables <- c(tables, list(random = do.call(rbind, rows)),
              fit$tables[c("coefficients", "variances")],
              if ("type3" %in% model$tests) list(type3 = type3_table(fixed, fit, sets, df)))
  estimate <- fit$tables$coefficients[, "estimate"]
  grid <- emmeans::qdrg(fixed[-2], sets, estimate, attr(fit$tables, "covariance"), df = Inf)
  weights <- if (weights == "observed") "proportional" else "equal"
  means <- suppressMessages(emmeans::emmeans(grid, data$year, weights = weights))
  list(tables = tables, years = as.character(means@grid[[data$year]]), mean = predict(means),
       covariance = vcov(means), residual = fit$residual, df = df[[which(is_year[kept])]])
}

standardize_lo <- function(sets, parts, model, data, index) {
  years <- levels_in(sets[[data$year]])
  n <- length(years)
  p <- rep(1, n)
  rate <- plain <- rate_variance <- p_variance <- numeric(n)
  on_log_scale <- matrix(0, n, n)
  tables <- list()
  for (part in parts) {
    rows <- eligible_for(part, sets, data) & informative(part, sets, data)
    if (!any(rows)) next
    weights <- c(if (part$name == "binomial") index$binomial_weights, index$weights)[1]
    own <- glimmix_part(part, droplevels(sets[rows, ]), model, data, weights)
    tables <- c(tables, under(part$name, own$tables))
    at <- match(own$years, years)
    v <- diag(own$covariance)
    if (part$name == "binomial") {
      p[at] <- plogis(own$mean)
      p_variance[at] <- (p[at] * (1 - p[at]))^2 * v
      on_log_scale[at, at] <- on_log_scale[at, at] + own$covariance * tcrossprod(1 - p[at])
    } else {
      m <- own$df
      g1 <- finney_g((m + 1) / (2 * m) * (own$residual - v), m)
      rate[at] <- exp(own$mean) * g1
      g2 <- finney_g((m + 1) / m * (own$residual - 2 * v), m)
      rate_variance[at] <- exp(2 * own$mean) * (g1^2 - g2)
      plain[at] <- exp(own$mean + v / 2)
      on_log_scale[at, at] <- on_log_scale[at, at] + own$covariance
    }
  }
  usable <- which(rate * p > 0)
  rho <- if (isTRUE(sd(p[usable]) > 0)) cor(p[usable], plain[usable]) else 0
  variance <- rate^2 * p_variance + p^2 * rate_variance +
    switch(index$variance, independent = 0, goodman = -p_variance * rate_variance,
           correlated = 2 * rate * p * rho * sqrt(p_variance * rate_variance))
  spread <- matrix(0, n, length(usable))
  spread[usable, ] <- t(chol(cov2cor(on_log_scale[usable, usable]))) * sqrt(variance[usable])
  list(sets = sets, tables = tables, labels = list(data.frame(years)), index = rate * p,
       rates = rate * p, spread = spread)
}
