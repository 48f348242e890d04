# R's side of a recipe: the preparation steps. `d` carries each row's number as its row name.

on_rows <- function(text, d) {
  value <- suppressWarnings(eval(parse_one(text), d, call_environment(d, "d")))
  if (is.matrix(value)) value <- c(value)
  unname(if (length(value) == 1) rep(value, nrow(d)) else value)
}

# One string for each row's combination of `columns`.
key_of <- function(d, columns) {
  do.call(paste, c(list(rep("", nrow(d))), unname(as.list(d[unlist(columns)])), sep = "\r"))
}

has_all <- function(d, columns) {
  if (length(columns)) complete.cases(d[unlist(columns)]) else rep(TRUE, nrow(d))
}

by_appearance <- function(key) factor(key, unique(key))

add_column <- function(make) function(d, step, data) {
  d[[step$name]] <- make(d, step)
  d
}

# Stephens and MacCall (2004). The step's own tables go with the sets that it keeps.
subset_by_species <- function(d, step, data) {
  tie <- 1e-7
  unit <- by_appearance(if (length(step$by)) key_of(d, step$by) else rownames(d))
  present <- function(name) {
    as.vector(tapply(ifelse(has_all(d, step$by), d[[name]] > 0, NA), unit, any))
  }
  target <- present(if (is.null(step$of)) data$catch else step$of)
  others <- sapply(unique(unlist(step$species)), present)
  share <- colSums(others[!is.na(target), , drop = FALSE], na.rm = TRUE) / sum(!is.na(target))
  others <- others[, share > 0 & share >= step$min_share, drop = FALSE]
  known <- complete.cases(target, others)
  y <- target[known]
  x <- cbind(`(Intercept)` = 1, others[known, , drop = FALSE])
  free <- !is.na(coef(lm(as.numeric(y) ~ 0 + x)))
  fit <- suppressWarnings(glm(y ~ 0 + x[, free], binomial, start = rep(0, sum(free)),
                              control = glm.control(1e-10, 100)))
  p <- unname(fitted(fit))
  threshold <- step$threshold
  if (is.null(threshold)) {
    # Every distinct probability is tried, from the lowest up, and the first best one is taken.
    tried <- sort(unique(p))
    tried <- tried[c(TRUE, diff(tried) > tie)]
    predicted <- length(p) - findInterval(tried, sort(p), left.open = TRUE)
    threshold <- tried[which.min(abs(predicted - sum(y)))]
  }
  kept <- replace(known, known, p >= threshold - tie)
  species <- cbind(estimate = NA, std_error = NA, n = colSums(x), n_with_target = colSums(x * y))
  species[free, 1:2] <- cbind(coef(fit), sqrt(diag(vcov(fit))))
  species[which(species[, "std_error"] >= 30), 1:2] <- NA
  counts <- c(units = length(known), incomplete = sum(!known), `with the target` = sum(y),
              kept = sum(kept), `kept with the target` = sum(kept & target))
  structure(d[kept[as.integer(unit)], , drop = FALSE],
            tables = list(species = species, threshold = cbind(value = c(probability = threshold)),
                          `unit counts` = cbind(value = counts)))
}

STEPS <- list(
  stephens_maccall = subset_by_species,

  keep = function(d, step, data) d[which(on_rows(step$where, d)), , drop = FALSE],

  reporting_rate = function(d, step, data) {
    columns <- c(step$by, step$within)
    catch <- d[[if (is.null(step$of)) data$catch else step$of]]
    rate <- ave(as.numeric(catch > 0 & !is.na(catch)), key_of(d, columns),
                FUN = function(reported) sum(reported) / length(reported))
    enough <- if (is.null(step$at_least)) rate > step$more_than else rate >= step$at_least
    d[enough & has_all(d, columns), , drop = FALSE]
  },

  adjust_effort = function(d, step, data) {
    effort <- as.double(d[[data$effort]])
    factor <- on_rows(step$factor, d)
    adjusted <- if (step$how == "multiply") effort * factor else effort / factor
    d[[data$effort]] <- as.double(ifelse(on_rows(step$where, d), adjusted, effort))
    d
  },

  aggregate = function(d, step, data) {
    d <- d[has_all(d, step$by), , drop = FALSE]
    trip <- by_appearance(key_of(d, step$by))
    trips <- d[!duplicated(trip), unique(unlist(c(step$by, data$year, step$first))), drop = FALSE]
    for (name in setdiff(written_by(step, data), "n_sets")) {
      total <- if (name %in% step$mean) mean else sum
      trips[[name]] <- as.vector(tapply(as.double(d[[name]]), trip, total))
    }
    trips$n_sets <- as.vector(table(trip))
    trips
  },

  derive = add_column(function(d, step) on_rows(step$value, d)),

  quarter = add_column(function(d, step) as.integer(ceiling(d[[step$month]] / 3))),

  rank = add_column(function(d, step) {
    value <- ifelse(has_all(d, step$within), as.double(on_rows(step$value, d)), NA)
    g <- step$groups
    as.integer(ave(value, key_of(d, step$within), FUN = function(x) {
      n <- sum(!is.na(x))
      if (step$ties == "split") {
        return(((rank(x, ties.method = "first", na.last = "keep") - 1) * g) %/% n + 1)
      }
      # A value lies above the k-th quantile if more than k / g of the other values lie below it.
      below <- rank(x, ties.method = "min", na.last = "keep") - 1
      1 + rowSums(outer(below * g, (n - 1) * seq_len(g - 1), ">"))
    }))
  }),

  area = add_column(function(d, step) {
    north <- d[[step$latitude]]
    meridian <- function(degrees) round(degrees * 1e6) %% 360e6
    east <- meridian(d[[step$longitude]])
    area <- rep(NA_character_, nrow(d))
    if (!is.null(step$otherwise)) area[!is.na(north + east)] <- step$otherwise
    for (box in rev(step$boxes)) {
      edge <- meridian(box$longitude)
      along <- if (edge[1] < edge[2]) east >= edge[1] & east < edge[2]
               else east >= edge[1] | east < edge[2]
      area[which(along & north >= box$latitude[1] & north < box$latitude[2])] <- box$name
    }
    factor(area, unique(c(sapply(step$boxes, `[[`, "name"), step$otherwise)))
  }),

  classes = add_column(function(d, step) {
    class <- findInterval(on_rows(step$value, d), step$breaks, left.open = step$on_break == "lower")
    factor(step$labels[class + 1], unique(step$labels))
  }),

  cluster = add_column(function(d, step) {
    trip <- by_appearance(if (length(step$by)) key_of(d, step$by) else rownames(d))
    catches <- rowsum(sapply(d[step$species], as.double), as.integer(trip))
    total <- Reduce(`+`, asplit(catches, 2))
    usable <- which(total > 0 & tapply(has_all(d, step$by), trip, all))
    tree <- hclust(dist(catches[usable, ] / as.vector(total[usable])), step$method)
    unname(cutree(tree, step$groups)[match(as.integer(trip), usable)])
  }))

written_by <- function(step, data) {
  switch(step$step,
         adjust_effort = data$effort,
         aggregate = c(unique(unlist(c(data$catch, data$effort, step$sum, step$mean))), "n_sets"),
         step[["name"]])
}

# Row counts, and checksums over the rows' numbers and the levels that they were given.
step_tables <- function(name, received, d, written) {
  rows <- as.numeric(rownames(d))
  counts <- c(received = received, kept = nrow(d), dropped = received - nrow(d),
              `rows checksum` = sum(rows^2 %% 1000003))
  means <- numeric()
  for (column in written) {
    known <- !is.na(d[[column]])
    x <- d[[column]][known]
    counts[paste(column, "missing")] <- sum(!known)
    if (is.numeric(x) && is.double(x)) {
      means[paste(column, c("mean", "mean by row"))] <- c(mean(x), weighted.mean(x, rows[known]))
      next
    }
    x <- by_appearance(as.character(x))
    counts[paste(column, "checksum")] <- sum((rows[known] * as.integer(x)) %% 1000003)
    if (nlevels(x) <= 30) {
      for (level in sort(levels(x), method = "radix")) {
        counts[paste(column, "=", level)] <- sum(x == level)
      }
    }
  }
  tables <- Filter(length, list(counts = counts, values = means))
  setNames(lapply(tables, function(x) cbind(value = x)), paste0(name, "/", names(tables)))
}

prepare_sets <- function(d, recipe) {
  rownames(d) <- NULL
  tables <- list()
  for (k in seq_along(recipe$prepare)) {
    step <- recipe$prepare[[k]]
    received <- nrow(d)
    d <- STEPS[[step$step]](d, step, recipe$data)
    name <- paste0("prepare/", k, " ", step$step)
    own <- attr(d, "tables")
    for (kind in names(own)) tables[[paste0(name, "/", kind)]] <- own[[kind]]
    attr(d, "tables") <- NULL
    tables <- c(tables, step_tables(name, received, d, written_by(step, recipe$data)))
  }
  received <- nrow(d)
  d <- d[has_all(d, intersect(needed_columns(recipe), names(d))), , drop = FALSE]
  list(sets = d, tables = c(tables, step_tables("prepare/complete sets", received, d, NULL)))
}

FORMULA_KEYS <- c("formula", "binomial", "positive", "count", "zero")

needed_columns <- function(recipe) {
  in_formulas <- function(model) {
    texts <- unlist(model[FORMULA_KEYS])
    unlist(lapply(texts, function(text) all.vars(parse_one(text))))
  }
  in_analysis <- function(a) {
    c(in_formulas(a$model), lapply(a$model$groups, in_formulas), a$model$by, a$model$catch,
      a$index$area,
      a$index$response_scale, names(a$index$level_weights), a$catch$strata,
      if (is.character(a$index$scale_within)) a$index$scale_within,
      if (a$uncertainty$method == "bootstrap") a$uncertainty[c("strata", "unit")])
  }
  unlist(c(recipe$data[c("year", "catch", "effort")], lapply(recipe$analyses, in_analysis),
           lapply(recipe$candidates, in_formulas)))
}
