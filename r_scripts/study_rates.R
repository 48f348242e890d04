# R's side of a recipe: standardized rates, from predictions over the full grid of factor levels.
#
# A fitted part is a list with:
#   templates      for each linear predictor, a model that holds its terms, levels and contrasts
#   estimate       `coefficients` and `designs` for each predictor, with NA where aliased; `root`,
#                  whose cross product is the covariance of the coefficients and then of any `shape`;
#                  `mean(etas, shape)`; and perhaps `s2`, `df` and each predictor's rows `at_limit`
#   refit(names)   the estimate from the sets with these row names, repeats included
#   likelihood     as from logLik
#   stages(tests)  its tables

levels_in <- function(x) levels(droplevels(as.factor(x)))

given_weights <- function(index) {
  given <- lapply(index$level_weights, unlist)
  if (length(index$area_weights)) given[[index$area]] <- unlist(index$area_weights)
  given
}

# A weight for each row of `grid`, whose columns hold labels. `seen` holds the sets' labels.
grid_weights <- function(grid, seen, given, scheme) {
  weight <- rep(1, nrow(grid))
  for (column in intersect(names(grid), names(given))) {
    weight <- weight * given[[column]][as.character(grid[[column]])]
  }
  free <- setdiff(names(grid), names(given))
  if (scheme == "observed") {
    key <- key_of(grid, free)
    weight <- weight * tabulate(match(key_of(seen, free), key), length(key))[match(key, key)]
  } else if (scheme == "reference") {
    for (column in free) weight <- weight * (grid[[column]] == levels_in(seen[[column]])[1])
  }
  unname(weight)
}

# The cells of year, strata and response-scale columns, and the matrix that averages them.
make_cells <- function(sets, data, index, strata) {
  shown <- unique(unlist(c(data$year, strata)))
  averaged <- setdiff(unlist(c(index$area, index$response_scale)), shown)
  axes <- lapply(sets[c(shown, averaged)], levels_in)
  cells <- rev(expand.grid(rev(axes), stringsAsFactors = FALSE))
  weight <- grid_weights(cells[averaged], sets, given_weights(index), index$weights)
  output <- by_appearance(key_of(cells, shown))
  list(cells = cells, output = output, share = weight / ave(weight, output, FUN = sum),
       labels = cells[!duplicated(output), shown, drop = FALSE])
}

# A fit's terms, to be read on other rows. `mean(x)` and its like keep their values in the sets.
terms_for_new_rows <- function(fit) {
  sets <- environment(formula(fit))$sets
  fixed <- function(x) {
    if (!is.call(x)) return(x)
    if (deparse1(x[[1]]) %in% c("mean", "median", "sd", "min", "max", "quantile")) {
      return(unname(eval(x, sets)))
    }
    if (deparse1(x[[1]]) %in% c("scale", "bs", "ns")) x <- makepredictcall(eval(x, sets), x)
    as.call(lapply(x, fixed))
  }
  right <- delete.response(terms(fit))
  structure(right, predvars = fixed(attr(right, "predvars")))
}

# The model matrix and the offset that `predict` would use, with NA for a level that is new.
row_functions <- function(fit, new) {
  right <- terms_for_new_rows(fit)
  frame <- model.frame(right, new, na.action = na.pass)
  for (name in names(fit$xlevels)) frame[[name]] <- factor(frame[[name]], fit$xlevels[[name]])
  rows <- model.matrix(right, frame, contrasts.arg = fit$contrasts)
  offset <- rep_len(c(model.offset(frame), 0), nrow(new))
  rows[!is.finite(rowSums(rows) + offset), ] <- NA
  list(rows = rows, offset = offset)
}

# The averaged model matrix row, and the offset, that `predict` would use for each cell.
linear_functions <- function(fit, eligible, cells, index) {
  frame <- model.frame(fit)
  sets <- environment(formula(fit))$sets
  variables <- variables_of(formula(fit))
  used <- unique(c(unlist(members_of(formula(fit))), attr(terms(fit), "offset")))
  is_factor <- !vapply(frame, is.numeric, NA)
  given <- given_weights(index)
  values <- list(.constant = 1)
  seen <- sets
  labels <- list()
  for (k in used) for (column in intersect(all.vars(variables[[k]]), names(sets))) {
    if (!is_factor[k] && column %in% names(cells)) {
      labels[[column]] <- unique(cells[[column]])
      values[[column]] <- type.convert(labels[[column]], as.is = TRUE)
      next
    }
    if (!is_factor[k]) {
      values[[column]] <- mean(eligible[[column]])
      next
    }
    if (!column %in% c(names(cells), names(given))) seen[[column]] <- frame[[k]]
    values[[column]] <- sets[[column]][!duplicated(seen[[column]])]
    labels[[column]] <- as.character(unique(seen[[column]]))
  }
  grid <- expand.grid(values, stringsAsFactors = FALSE)
  named <- expand.grid(replace(values, names(labels), labels), stringsAsFactors = FALSE)
  right <- terms_for_new_rows(fit)
  new <- model.frame(right, grid, xlev = fit$xlevels)
  x <- model.matrix(right, new, contrasts.arg = fit$contrasts)
  held <- intersect(names(cells), names(labels))
  weight <- grid_weights(named[setdiff(names(labels), held)], seen, given, index$weights)
  key <- key_of(named, held)
  rows <- rowsum(x * weight / ave(weight, key, FUN = sum), key)
  list(rows = rows[match(key_of(cells, held), rownames(rows)), , drop = FALSE],
       offset = rep_len(c(model.offset(new), 0), nrow(new))[match(key_of(cells, held), key)])
}

is_estimable <- function(rows, coefficients, design) {
  if (!anyNA(coefficients)) return(!is.na(rows[, 1]))
  free <- MASS::Null(t(unique(design)))
  rowSums(abs(rows %*% free)) < 1e-7 * pmax(1, rowSums(abs(rows)))
}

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
  rate <- as.numeric(share > 0) * Reduce(`*`, lapply(factors, `[[`, "value"))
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
  setdiff(unlist(columns), unlist(c(data$year, index$area, index$response_scale)))
}

# `models` has the model's keys for each part.
standardize <- function(sets, parts, models, data, index, strata = NULL, new = NULL) {
  rows_for <- function(part, sets) eligible_for(part, sets, data) & informative(part, sets, data)
  fitted <- Map(function(part, model) {
    rows <- rows_for(part, sets)
    if (any(rows)) part$chooser(part, sets[rows, ], model, data)
  }, parts, models)
  for (k in seq_along(parts)) {
    years <- sets[[data$year]][rows_for(parts[[k]], sets)]
    unbounded <- with_infinite_levels(fitted[[k]], fitted[[k]]$estimate, years, data, index)
    index$response_scale <- c(index$response_scale, unbounded)
  }
  grids <- lapply(c(list(list()), strata), function(by) {
    grid <- make_cells(sets, data, index, by)
    grid$functions <- Map(function(part, one) {
      typical <- if (index$is_lo) one$sets else sets[eligible_for(part, sets, data), ]
      own <- index
      if (part$name == "binomial") own$weights <- c(index$binomial_weights, index$weights)[1]
      lapply(one$templates, linear_functions, typical, grid$cells, own)
    }, parts, fitted)
    effort <- grid$cells[[data$effort]]
    grid$units <- data$per / if (is.null(effort)) mean(sets[[data$effort]]) else as.numeric(effort)
    grid
  })
  if (!is.null(new)) {
    functions <- lapply(fitted, function(one) lapply(one$templates, row_functions, new))
    grids[[2]] <- list(cells = new, labels = new, output = seq_len(nrow(new)),
                       share = rep(1, nrow(new)), functions = functions,
                       units = data$per / new[[data$effort]])
  }
  read <- function(estimates, sets) {
    first <- grid_rates(grids[[1]], parts, estimates, sets, data, index)
    index$correlation <- first$correlation
    c(list(first), lapply(grids[-1], grid_rates, parts, estimates, sets, data, index))
  }
  refit <- function(counts) {
    drawn <- sets[rep(seq_len(nrow(sets)), counts), , drop = FALSE]
    if (!nrow(drawn)) return(rep(NA, sum(sapply(grids, function(grid) nrow(grid$labels)))))
    names <- rep(rownames(sets), counts)
    again <- Map(function(part, one) {
      rows <- rows_for(part, drawn)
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
  list(sets = sets, parts = parts, fitted = fitted, labels = lapply(grids, `[[`, "labels"),
       options = index, index = results[[1]]$rate, rates = unlist(lapply(results, `[[`, "rate")),
       spread = do.call(rbind, lapply(results, `[[`, "spread")), refit = refit)
}

# The index as the final model's fixed terms are added, year first, and then any random terms.
stepwise_table <- function(one, data) {
  final <- Map(function(part, f) if (is.null(f)) part$formulas else lapply(f$templates, formula),
               one$parts, one$fitted)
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
      part$random <- NULL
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
