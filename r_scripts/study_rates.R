# R's side of a recipe: standardized rates, from predictions over the full grid of factor levels.
#
# A fitted part is a list with:
#   templates      for each linear predictor, a model that holds its terms, levels and contrasts
#   estimate       `coefficients` and `designs` for each predictor, with NA where aliased; `root`,
#                  whose cross product is the covariance of the coefficients and then of any `shape`;
#                  `mean(etas, shape)`; and perhaps `s2`, `df` and each predictor's rows `at_limit`,
#                  or the `free` directions that the data do not determine
#   additive       with smooths: mgcv's fit. `formulas` are then the whole ones
#   refit(names)   the estimate from the sets with these row names, repeats included
#   effects_at(new) if it `has_random` terms: what they add to each predictor in new rows
#   likelihood     as from logLik
#   stages(tests)  its tables

# The derivative of f at 0, by a five-point central difference.
differentiate <- function(f, h = 1e-3) (8 * (f(h) - f(-h)) - f(2 * h) + f(-2 * h)) / (12 * h)

finney_g <- function(t, m) {
  k <- 1:200
  vapply(t, function(one) 1 + sum(cumprod(m^2 * one / (2 * (m + 1)) / (k * (m / 2 + k - 1)))), 0)
}

# The years that say something about a part: not those at a limit of its response.
informative <- function(part, sets, data) {
  share <- ave(as.numeric(sets[[data$catch]] > 0), sets[[data$year]])
  share > 0 & (share < 1 | part$name != "binomial")
}

# A part's factor on each cell's rate, and a matrix whose cross product is the covariance of its
# logarithm. R's own predictions are differentiated numerically.
part_factor <- function(part, estimate, functions, correction) {
  x <- Map(function(f, b) f$rows[, !is.na(b), drop = FALSE], functions, estimate$coefficients)
  etas <- Map(function(x, f, b) drop(x %*% na.omit(b)) + f$offset, x, functions, estimate$coefficients)
  predicted <- function(etas, shape = estimate$shape) {
    mean <- estimate$mean(etas, shape)
    if (part$lognormal) exp(mean) else mean
  }
  value <- predicted(etas)
  gradient <- do.call(cbind, lapply(seq_along(etas), function(k) {
    x[[k]] * differentiate(function(h) predicted(replace(etas, k, list(etas[[k]] + h))))
  }))
  if (!is.null(estimate$shape)) {
    gradient <- cbind(gradient, differentiate(function(h) predicted(etas, estimate$shape + h)))
  }
  slopes <- gradient %*% estimate$root / value
  factor <- list(eta = etas[[1]], variance = rowSums(slopes^2), slopes = slopes)
  if (part$lognormal && correction != "none") {
    s2 <- estimate$s2
    m <- estimate$df
    value <- value * if (correction == "lo") finney_g((m + 1) / (2 * m) * (s2 - factor$variance), m)
                     else exp(s2 / 2)
    # Either correction varies with s2 as exp(s2 / 2) does, and s2 has the variance 2 s2^2 / m.
    factor$by_s2 <- differentiate(function(h) exp(h / 2)) * s2 * sqrt(2 / m)
  }
  known <- Map(function(f, b, design) is_estimable(f$rows, b, design) %in% TRUE,
               functions, estimate$coefficients, estimate$designs)
  if (length(estimate$free)) known <- c(known, list(rowSums(abs(x[[1]] %*% estimate$free)) < 1e-5))
  c(factor, list(value = ifelse(Reduce(`&`, known), value, NA)))
}

# One grid's rates, and a matrix whose cross product is their covariance.
grid_rates <- function(grid, parts, estimates, sets, data, index) {
  year <- as.character(grid$cells[[data$year]])
  share <- tapply(sets[[data$catch]] > 0, as.character(sets[[data$year]]), mean)[year]
  factors <- Map(function(part, estimate, functions) {
    if (is.null(estimate)) return(list(value = rep(1, length(year)), variance = 0 * share))
    factor <- part_factor(part, estimate, functions, index$correction)
    modelled <- year %in% as.character(sets[[data$year]][informative(part, sets, data)])
    factor$value <- ifelse(modelled, factor$value * if (part$name == "count") grid$units else 1, 1)
    factor$slopes[!modelled, ] <- 0
    factor$variance[!modelled] <- 0
    factor
  }, parts, estimates, grid$functions)
  product <- Reduce(`*`, lapply(factors, `[[`, "value"))
  rate <- as.numeric(share > 0) * ifelse(grid$never_catches, 0, product)
  rate[grid$has_no_place & !(rate %in% 0 & share == 0)] <- NA
  slopes <- do.call(cbind, c(list(0 * rate), lapply(factors, `[[`, "slopes")))
  correlation <- NULL
  if (index$is_lo) {
    lo <- lo_variance(factors, estimates[[2]], rate, index$variance, index$correlation)
    spread <- slopes * sqrt(lo$variance / rowSums(slopes^2))
    correlation <- lo$correlation
  } else {
    spread <- cbind(slopes, unlist(lapply(factors, `[[`, "by_s2"))) * rate
  }
  spread <- spread * grid$share
  spread[is.na(spread) | rate %in% 0] <- 0
  list(rate = as.vector(rowsum(ifelse(grid$share > 0, rate * grid$share, 0), as.integer(grid$output))),
       spread = rowsum(spread, as.integer(grid$output)), correlation = correlation)
}

# The columns that are averaged on the link scale, in each predictor that runs to its limit in some
# but not all of a year's sets. `years` are those of the estimate's rows.
with_infinite_levels <- function(fitted, estimate, years, data, index) {
  if (is.null(estimate$at_limit)) return(NULL)
  columns <- Map(function(template, at_limit) {
    if (!any(tapply(at_limit, as.character(years), function(x) any(x) && !all(x)))) return(NULL)
    factors <- !vapply(model.frame(template), is.numeric, NA)
    unlist(lapply(variables_of(formula(template))[factors], all.vars))
  }, fitted$templates, estimate$at_limit)
  setdiff(unlist(columns), c(data$year, on_response_scale(index)))
}

# For each of some rows, whether its level of the factor `x` has no positive set among them.
lacks_catch <- function(x, sets, data) {
  ave(as.numeric(sets[[data$catch]] > 0), as.character(eval(x, sets)), FUN = sum) == 0
}

# Each column's values in the levels that never catch; none, unless the index needs such a level.
never_catching <- function(sets, parts, fitted, rows_for, data, index) {
  found <- list()
  is_needed <- FALSE
  for (k in seq_along(parts)) for (template in fitted[[k]]$templates) {
    factors <- factors_of(template, data)
    own <- sets[rows_for(parts[[k]], sets), ]
    for (column in names(factors)) {
      values <- unique(as.character(sets[[column]][lacks_catch(factors[[column]], sets, data)]))
      is_axis <- column %in% on_response_scale(index)
      lacking <- lacks_catch(factors[[column]], own, data)
      if (!length(values) || !(if (parts[[k]]$name == "positive") is_axis else any(lacking))) next
      found[[column]] <- values
      given <- given_weights(index)
      if (!column %in% names(given)) own[[column]] <- eval(factors[[column]], own)
      weight <- grid_weights(own[column], own, given, weights_for(parts[[k]], index))
      is_needed <- is_needed || if (is_axis) parts[[k]]$name == "positive" else any(weight[lacking] > 0)
    }
  }
  if (is_needed) found
}

# Those of every factor in the formulas, for a model that cannot be fitted with them.
written_never_catching <- function(sets, parts, data) {
  found <- list()
  for (part in parts) for (formula in part$formulas) for (x in variables_of(without_smooths(formula))[-1]) {
    column <- setdiff(intersect(all.vars(x), names(sets)), data$year)
    if (length(column) == 1 && !is.numeric(on_rows(deparse1(x), sets))) {
      found[[column]] <- unique(as.character(sets[[column]][lacks_catch(x, sets, data)]))
    }
  }
  Filter(length, found)
}

has_any <- function(rows, values) {
  columns <- intersect(names(values), names(rows))
  Reduce(`|`, lapply(columns, function(k) as.character(rows[[k]]) %in% values[[k]]), logical(nrow(rows)))
}

weights_for <- function(part, index) {
  c(if (part$name == "binomial") index$binomial_weights, index$weights)[1]
}

# `models` has the model's keys for each part.
standardize <- function(all_sets, parts, models, data, index, strata = NULL, new = NULL) {
  rows_for <- function(part, sets) eligible_for(part, sets, data) & informative(part, sets, data)
  fit_all <- function(sets) Map(function(part, model) {
    rows <- rows_for(part, sets)
    if (any(rows)) part$chooser(part, sets[rows, ], model, data)
  }, parts, models)
  fitted <- tryCatch(fit_all(all_sets), error = identity)
  never <- if (inherits(fitted, "error")) written_never_catching(all_sets, parts, data)
           else never_catching(all_sets, parts, fitted, rows_for, data, index)
  if (inherits(fitted, "error") && !length(never)) stop(fitted)
  is_modelled <- !has_any(all_sets, never)
  sets <- all_sets[is_modelled, ]
  if (length(never)) fitted <- fit_all(sets)
  for (k in seq_along(parts)) {
    years <- sets[[data$year]][rows_for(parts[[k]], sets)]
    unbounded <- with_infinite_levels(fitted[[k]], fitted[[k]]$estimate, years, data, index)
    index$response_scale <- c(index$response_scale, unbounded)
  }
  position <- position_columns(do.call(c, lapply(fitted, `[[`, "formulas")), all_sets, data)
  grids <- lapply(c(list(list()), strata), function(by) {
    grid <- make_cells(all_sets, data, index, by, do.call(c, lapply(fitted, `[[`, "templates")))
    places <- index$places
    if (is.null(places) && length(position)) {
      places <- fished_places(all_sets, position, grid$cells[names(grid$cells) != data$year])
    }
    if (!is.null(places)) grid <- over_places(grid, places)
    grid$never_catches <- has_any(grid$cells, never)
    grid$functions <- Map(function(part, one) {
      typical <- if (index$is_lo) one$sets else sets[eligible_for(part, sets, data), ]
      own <- replace(index, "weights", weights_for(part, index))
      parametric <- function(template) linear_functions(template, typical, grid$cells, own, data)
      part_functions(one, parametric, grid$cells, typical, own, data)
    }, parts, fitted)
    effort <- grid$cells[[data$effort]]
    grid$units <- data$per / if (is.null(effort)) mean(sets[[data$effort]]) else as.numeric(effort)
    grid
  })
  if (!is.null(new)) {
    parametric <- function(template) row_functions(template, new)
    functions <- lapply(fitted, part_functions, parametric, new, sets, index, data, is_typed = TRUE)
    for (k in seq_along(fitted)) if (isTRUE(index$with_effects) && isTRUE(fitted[[k]]$has_random)) {
      functions[[k]] <- Map(function(f, effects) `[[<-`(f, "offset", f$offset + effects),
                            functions[[k]], fitted[[k]]$effects_at(new))
    }
    grids[[2]] <- list(cells = new, labels = new, output = seq_len(nrow(new)),
                       share = rep(1, nrow(new)), functions = functions,
                       never_catches = has_any(new, never),
                       units = data$per / new[[data$effort]])
  }
  read <- function(estimates, sets) {
    first <- grid_rates(grids[[1]], parts, estimates, sets, data, index)
    index$correlation <- first$correlation
    c(list(first), lapply(grids[-1], grid_rates, parts, estimates, sets, data, index))
  }
  refit <- function(counts) {
    counts <- counts[is_modelled]
    drawn <- sets[rep(seq_len(nrow(sets)), counts), , drop = FALSE]
    if (!nrow(drawn)) return(rep(NA, sum(sapply(grids, function(grid) nrow(grid$labels)))))
    names <- rep(rownames(sets), counts)
    again <- Map(function(part, one) {
      rows <- rows_for(part, drawn)
      # A level that is averaged on the link scale is lost if it has no catch.
      factors <- do.call(c, lapply(one$templates, factors_of, data))
      averaged <- factors[!names(factors) %in% on_response_scale(index)]
      lacking <- lapply(averaged, function(x) {
        level <- as.character(eval(x, sets))[match(names, rownames(sets))]
        !level %in% level[rows & drawn[[data$catch]] > 0]
      })
      rows <- rows & !Reduce(`|`, lacking, FALSE)
      if (!any(rows)) return(NULL)
      estimate <- one$refit(names[rows])
      if (length(with_infinite_levels(one, estimate, drawn[[data$year]][rows], data, index))) {
        stop("a mean on the link scale has an infinite term")
      }
      estimate
    }, parts, fitted)
    unlist(lapply(read(again, drawn), `[[`, "rate"))
  }
  results <- read(lapply(fitted, `[[`, "estimate"), sets)
  list(sets = all_sets, parts = parts, fitted = fitted, labels = lapply(grids, `[[`, "labels"),
       options = index, index = results[[1]]$rate, rates = unlist(lapply(results, `[[`, "rate")),
       spread = do.call(rbind, lapply(results, `[[`, "spread")), refit = refit)
}

# The index as the final model's fixed terms are added, year first, and then any random terms.
stepwise_table <- function(one, data) {
  final <- Map(function(part, f) {
    if (is.null(f)) part$formulas else if (is.null(f$additive)) lapply(f$templates, formula) else f$formulas
  }, one$parts, one$fitted)
  columns <- do.call(c, lapply(do.call(c, final), function(f) {
    lapply(members_of(f), function(m) variables_of(f)[m])
  }))
  columns <- columns[!duplicated(names(columns))]
  is_year <- vapply(columns, function(v) identical(all.vars(v[[1]]), data$year), NA)
  added <- names(columns)[order(lengths(columns), !is_year)]
  names <- c(added, if (any(vapply(one$fitted, function(f) isTRUE(f$has_random), NA))) "random terms")
  steps <- lapply(head(seq_along(names), -1), function(k) {
    parts <- Map(function(part, formulas) {
      response <- part$formulas[[1]][[2]]
      part$random <- part$bars <- NULL
      part$formulas <- lapply(formulas, function(f) {
        f[[2]] <- response
        with_terms(f, intersect(labels(terms(f)), added[1:k]))
      })
      part
    }, one$parts, final)
    standardize(one$sets, parts, lapply(one$fitted, `[[`, "settled"), data, one$options)$index
  })
  structure(do.call(cbind, c(steps, list(one$index))),
            dimnames = list(one$labels[[1]][[1]], paste("+", names)))
}
