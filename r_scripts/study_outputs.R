# R's side of a recipe: limits, the table of the index, and catch.

uncertainty <- function(value, spread, method, level) {
  covariance <- if (method == "delta") tcrossprod(spread) else cov(t(spread), use = "pairwise")
  varies <- value > 0 & !is.na(value)
  covariance[!outer(varies, varies, "&")] <- NA
  se <- sqrt(diag(covariance))
  z <- qnorm(c((1 - level) / 2, (1 + level) / 2))
  limits <- t(vapply(seq_along(value), function(k) {
    if (is.na(se[k])) return(c(NA_real_, NA))
    if (method == "delta") return(value[k] * exp(z * sqrt(log(1 + (se[k] / value[k])^2))))
    bias <- if (method == "percentile") 0 else qnorm(mean(spread[k, ] < value[k], na.rm = TRUE))
    quantile(spread[k, ], pnorm(2 * bias + z), na.rm = TRUE, names = FALSE)
  }, c(0, 0)))
  list(covariance = covariance,
       table = cbind(se = se, cv = se / value, lower = limits[, 1], upper = limits[, 2]))
}

nominal_rate <- function(sets, data, index) {
  catch <- as.double(sets[[data$catch]]) * data$per
  effort <- as.double(sets[[data$effort]])
  if (index$nominal == "mean") mean(catch / effort) else sum(catch) / sum(effort)
}

index_tables <- function(series, value, errors, analysis, data) {
  index <- analysis$index
  rows <- do.call(rbind, lapply(series, function(one) {
    do.call(rbind, lapply(one$labels[[1]][[1]], function(year) {
      sets <- one$sets[as.character(one$sets[[data$year]]) == year, , drop = FALSE]
      nominal <- nominal_rate(sets, data, index)
      if (index$nominal == "area-weighted") {
        areas <- split(sets, as.character(sets[[index$area]]))
        all <- setNames(data.frame(levels_in(one$sets[[index$area]])), index$area)
        weights <- grid_weights(all, one$sets, given_weights(index), index$weights)
        nominal <- weighted.mean(sapply(areas, nominal_rate, data, index),
                                 weights[match(names(areas), all[[1]])])
      }
      within <- if (is.null(index$scale_within)) one$group
                else if (isFALSE(index$scale_within)) ""
                else as.character(sets[[index$scale_within]][1])
      data.frame(group = one$group, year, within, n = nrow(sets),
                 positive_share = mean(sets[[data$catch]] > 0), nominal)
    }))
  }))
  counted <- !is.na(value)
  if (is.numeric(index$scale_years)) {
    year <- as.numeric(rows$year)
    counted <- counted & year >= index$scale_years[1] & year <= index$scale_years[2]
  } else if (index$scale_years == "overlap") {
    counted <- counted & ave(as.numeric(counted), rows$year, FUN = sum) == length(series)
  }
  centre <- function(x) {
    if (index$scale == "mean") mean(x, na.rm = TRUE) else exp(mean(log(x[x > 0]), na.rm = TRUE))
  }
  scaled <- value / ave(ifelse(counted, value, NA), rows$within, FUN = centre)
  table <- cbind(as.matrix(rows[c("n", "positive_share", "nominal")]), index = value, scaled,
                 errors$table)
  names <- trimws(paste(rows$group, rows$year))
  every <- unlist(lapply(series, function(one) {
    years <- one$labels[[1]][[1]]
    if (all(grepl("^[0-9]{1,4}$", years)) && diff(range(as.integer(years))) <= 300) {
      years <- seq(min(as.integer(years)), max(as.integer(years)))
    }
    trimws(paste(one$group, years))
  }))
  table <- table[match(every, names), , drop = FALSE]
  table[is.na(table[, "n"]), "n"] <- 0
  rownames(table) <- every
  list(index = table, covariance = structure(errors$covariance, dimnames = list(names, names)))
}

catch_table <- function(sets, series, rates, spread, errors, analysis, data, files) {
  catch <- analysis$catch
  effort <- if (is.null(catch[["file"]])) sets else read_data(files[[catch$file]])
  if (!is.null(catch$weights_file)) {
    weights <- read_data(files[[catch$weights_file]])
    shared <- intersect(names(weights), names(effort))
    matched <- match(key_of(effort, shared), key_of(weights, shared))
    effort <- cbind(effort, weights[matched, setdiff(names(weights), shared), drop = FALSE])
  }
  effort <- effort[order(as.factor(effort[[data$year]])), , drop = FALSE]
  raised <- effort[[c(catch$effort, data$effort)[1]]] / on_rows(catch$coverage, effort) / data$per
  one_fish <- catch$conversion *
    if (!is.null(catch$length)) {
      catch$length$a * mean(on_rows(catch$length$value, sets), na.rm = TRUE)^catch$length$b
    } else if (!is.null(catch$mean_weight)) on_rows(catch$mean_weight, effort) else NA
  known <- do.call(rbind, lapply(series, function(one) {
    do.call(rbind, Map(function(labels, whole) {
      cell <- factor(key_of(one$sets, names(labels)), key_of(labels, names(labels)))
      pooled <- vapply(split(one$sets, cell), nominal_rate, 0, data, list(nominal = "pooled"))
      data.frame(group = one$group, year = labels[[data$year]], pooled,
                 stratum = if (whole) "whole year" else key_of(labels, catch$strata))
    }, one$labels, c(TRUE, FALSE)))
  }))
  if (catch$rate == "nominal") rates <- known$pooled
  by <- intersect(analysis$model$by, names(effort))
  key <- by_appearance(key_of(effort, c(data$year, by, catch$strata)))
  sources <- lapply(which(!duplicated(key)), function(row) {
    own <- !is.na(rates) & if (length(by)) known$group == as.character(effort[[by]][row]) else TRUE
    year <- known$year == as.character(effort[[data$year]][row])
    stratum <- known$stratum == key_of(effort[row, , drop = FALSE], catch$strata)
    annual <- known$stratum == "whole year" & catch$fallback
    choices <- list(year & stratum, year & annual,
                    stratum & catch$back_estimate, annual & catch$back_estimate)
    c(Filter(length, lapply(choices, function(choice) which(own & choice))), NA_integer_)[[1]]
  })
  rate <- vapply(sources, function(k) mean(rates[k]), 0)[key]
  deviations <- do.call(rbind, lapply(sources, function(k) colMeans(spread[k, , drop = FALSE])))
  breakdowns <- unique(list(character(), as.character(unlist(catch$by))))
  do.call(rbind, lapply(breakdowns, function(columns) {
    row <- by_appearance(do.call(paste, unname(as.list(effort[c(data$year, columns)]))))
    totals <- lapply(list(number = raised, weight = raised * one_fish), function(amount) {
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

trend_table <- function(series, analysis) {
  rows <- lapply(series, function(one) {
    used <- which(one$index > 0)
    index <- one$index[used]
    ratios <- diff(log(index)) / diff(as.numeric(one$labels[[1]][[1]][used]))
    n <- length(ratios)
    divisor <- if (analysis$index$trend == "n-2") n - 2 else n
    reach <- if (n > 1 && divisor > 0) {
      qt((1 + analysis$uncertainty$level) / 2, n - 1) * sd(ratios) / sqrt(divisor)
    } else NA
    c(percent_decline = if (n) 100 * (1 - index[n + 1] / index[1]) else NA, rate = mean(ratios),
      lower = mean(ratios) - reach, upper = mean(ratios) + reach)
  })
  groups <- vapply(series, `[[`, "", "group")
  do.call(rbind, setNames(rows, ifelse(nzchar(groups), groups, "all")))
}

length_table <- function(sets, lengths, year) {
  value <- on_rows(lengths$value, sets)
  breakdowns <- unique(list(year, unlist(c(year, lengths$by))))
  table <- do.call(rbind, lapply(breakdowns, function(columns) {
    used <- !is.na(value) & has_all(sets, columns)
    label <- do.call(paste, unname(as.list(sets[used, columns, drop = FALSE])))
    t(sapply(split(value[used], label), function(x) c(n = length(x), mean = mean(x), sd = sd(x))))
  }))
  table[order(rownames(table), method = "radix"), , drop = FALSE]
}
