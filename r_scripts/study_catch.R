# R's side of a recipe: the effort table, and its rates raised to catch.

# The effort table. `.raised` is its effort over the coverage, in units of `per`, and `.one_fish` the
# weight of a fish. The attribute "held" names the columns at which the model is read.
effort_rows <- function(sets, analysis, data, files) {
  catch <- analysis$catch
  effort <- if (is.null(catch[["file"]])) sets else read_data(files[[catch$file]])
  if (!is.null(catch$weights_file)) {
    weights <- read_data(files[[catch$weights_file]])
    shared <- intersect(names(weights), names(effort))
    matched <- match(key_of(effort, shared), key_of(weights, shared))
    effort <- cbind(effort, weights[matched, setdiff(names(weights), shared), drop = FALSE])
  }
  effort <- effort[order(as.factor(effort[[data$year]])), , drop = FALSE]
  recorded <- effort[[c(catch$effort, data$effort)[1]]]
  effort$.raised <- recorded / on_rows(catch$coverage, effort) / data$per
  effort$.one_fish <- catch$conversion *
    if (!is.null(catch$length)) {
      catch$length$a * mean(on_rows(catch$length$value, sets), na.rm = TRUE)^catch$length$b
    } else if (!is.null(catch$mean_weight)) on_rows(catch$mean_weight, effort) else NA
  effort[[data$effort]] <- recorded
  if (catch$rate == "predicted") effort else with_held_columns(effort, sets, analysis, data)
}

# A modelled column is held if its table against a column of `by` has one entry in each row, or, for
# a factor, in each column.
with_held_columns <- function(effort, sets, analysis, data) {
  model <- analysis$model
  settled <- c(data$year, data$effort, model$by)
  parts <- do.call(c, lapply(c("", names(model$groups)), group_parts, model = model, data = data))
  formulas <- do.call(c, lapply(parts, `[[`, "formulas"))
  variables <- do.call(c, lapply(formulas, read_variables))
  factors <- Filter(function(variable) {
    value <- on_rows(deparse1(variable), sets)
    is.factor(value) || is.character(value)
  }, variables)
  columns_in <- function(x) setdiff(intersect(unlist(lapply(x, all.vars)), names(sets)), settled)
  held <- unlist(analysis$catch$strata)
  for (by in setdiff(intersect(unlist(analysis$catch$by), names(sets)), settled)) {
    for (column in columns_in(variables)) {
      met <- table(key_of(sets, by), key_of(sets, column)) > 0
      implied <- column == by || (ncol(met) > 1 && all(rowSums(met) == 1))
      nested <- column %in% columns_in(factors) && nrow(met) > 1 && all(colSums(met) == 1) &&
        ncol(met) <= nrow(sets) / 2
      if (implied && !column %in% names(effort)) {
        effort[[column]] <- sets[[column]][match(key_of(effort, by), key_of(sets, by))]
      }
      if ((implied || nested) && column %in% names(effort)) held <- union(held, column)
    }
  }
  # With smooths or a grid, each level of `by` may have places of its own.
  if (any(vapply(formulas, has_smooths, NA)) || !is.null(analysis$index[["grid"]])) {
    held <- union(held, setdiff(intersect(unlist(analysis$catch$by), names(sets)), settled))
  }
  structure(effort, held = held)
}

# Which of the effort table's rows a series is to predict.
rows_to_predict <- function(effort, sets, group, by, data) {
  own <- if (isTRUE(by %in% names(effort))) as.character(effort[[by]]) == group else TRUE
  which(own & effort$.raised > 0 & key_of(effort, data$year) %in% key_of(sets, data$year))
}

catch_table <- function(effort, series, rates, spread, errors, analysis, data) {
  catch <- analysis$catch
  by_row <- catch$rate == "predicted"
  effort$.row <- seq_len(nrow(effort))
  strata <- if (by_row) ".row" else attr(effort, "held")
  known <- do.call(rbind, lapply(series, function(one) {
    do.call(rbind, Map(function(labels, whole) {
      data.frame(group = one$group, year = as.character(labels[[data$year]]),
                 pooled = if (by_row) NA else pooled_rates(one$sets, labels, data),
                 stratum = if (whole) "whole year" else key_of(labels, strata))
    }, one$labels, seq_along(one$labels) == 1))
  }))
  if (catch$rate == "nominal") rates <- known$pooled
  by <- intersect(analysis$model$by, names(effort))
  key <- by_appearance(key_of(effort, c(data$year, by, strata)))
  sources <- lapply(which(!duplicated(key)), function(row) {
    own <- !is.na(rates) & if (length(by)) known$group == as.character(effort[[by]][row]) else TRUE
    year <- known$year == as.character(effort[[data$year]][row])
    stratum <- known$stratum == key_of(effort[row, strata, drop = FALSE], strata)
    annual <- known$stratum == "whole year" & catch$fallback
    choices <- list(year & stratum, year & annual,
                    stratum & catch$back_estimate, annual & catch$back_estimate)
    c(Filter(length, lapply(choices, function(choice) which(own & choice))), NA_integer_)[[1]]
  })
  rate <- vapply(sources, function(k) mean(rates[k]), 0)[key]
  deviations <- do.call(rbind, lapply(sources, function(k) colMeans(spread[k, , drop = FALSE])))
  raised <- effort$.raised
  breakdowns <- unique(list(character(), as.character(unlist(catch$by))))
  do.call(rbind, lapply(breakdowns, function(columns) {
    row <- by_appearance(do.call(paste, unname(as.list(effort[c(data$year, columns)]))))
    totals <- lapply(list(number = raised, weight = raised * effort$.one_fish), function(amount) {
      total <- as.vector(tapply(ifelse(raised > 0, rate, 0) * amount, row, sum))
      parts <- deviations[as.integer(key), , drop = FALSE] * amount
      parts[raised == 0, ] <- 0
      cv <- errors(total, rowsum(parts, as.integer(row)))$table[, "cv"]
      cbind(total, if (catch$rate == "nominal") NA else cv)
    })
    structure(cbind(totals$number, totals$weight)[, c(1, 3, 2, 4), drop = FALSE],
              dimnames = list(levels(row), c("number", "weight", "cv_number", "cv_weight")))
  }))
}

pooled_rates <- function(sets, labels, data) {
  cell <- factor(key_of(sets, names(labels)), key_of(labels, names(labels)))
  vapply(split(sets, cell), nominal_rate, 0, data, list(nominal = "pooled"))
}
