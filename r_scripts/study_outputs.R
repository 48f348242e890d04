# R's side of a recipe: limits, the table of the index, trends and lengths.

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
  list(covariance = covariance, mean = if (method != "delta") rowMeans(spread, na.rm = TRUE),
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
                 positive_share = mean(sets[[data$catch]] > 0), nominal,
                 catch = sum(as.double(sets[[data$catch]])),
                 effort = sum(as.double(sets[[data$effort]])))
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
  scaled <- function(x) x / ave(ifelse(counted, x, NA), rows$within, FUN = centre)
  table <- cbind(as.matrix(rows[c("n", "positive_share", "nominal")]), index = value,
                 scaled = scaled(value), errors$table, nominal_scaled = scaled(rows$nominal),
                 bootstrap_mean = errors$mean, catch = rows$catch, effort = rows$effort)
  names <- trimws(paste(rows$group, rows$year))
  every <- unlist(lapply(series, function(one) {
    years <- one$labels[[1]][[1]]
    if (all(grepl("^[0-9]{1,4}$", years)) && diff(range(as.integer(years))) <= 300) {
      years <- seq(min(as.integer(years)), max(as.integer(years)))
    }
    trimws(paste(one$group, years))
  }))
  table <- table[match(every, names), , drop = FALSE]
  table[is.na(table[, "n"]), c("n", "catch", "effort")] <- 0
  rownames(table) <- every
  list(index = table, covariance = structure(errors$covariance, dimnames = list(names, names)))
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
