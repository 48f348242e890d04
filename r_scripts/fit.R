# R's side of `harness verify`: fit a call, and report what R found.
#
# Each file under `fitters` adds its functions to FITTERS, as lists with:
#   packages                          those to load
#   fit(call, where)                  the fit
#   tables(fit, methods, where)       its numbers
#   texts(fit, methods)               what it prints
#   reorders                          whether refits in other row orders show its rounding error
#   fit_part(part, sets)              for a recipe: see `study_rates.R`
FITTERS <- list()

call_reference <- function(fitter, call, table, data_name, collation, methods, reorderings, stamp) {
  use_collation(collation)
  fitter <- FITTERS[[fitter]]
  where <- pasted_environment(read_data(table), data_name)
  call <- parse_one(call)
  packages <- c(fitter$packages, if ("tweedie" %in% all.names(call)) "statmod")
  for (package in packages) load_package(package)
  result <- with_warnings(fitter$fit(call, where))
  fit <- result$value
  tables_of <- function(fit) suppressWarnings(fitter$tables(fit, methods, where))
  others <- lapply(seq_len(if (fitter$reorders) reorderings else 0), function(seed) {
    tryCatch(tables_of(suppressWarnings(fitter$fit(reordered(call, where, seed), where))),
             error = function(error) list())
  })
  # An order that R cannot fit at all says nothing about how far a number moves.
  others <- Filter(length, others)
  texts <- lapply(suppressWarnings(fitter$texts(fit, methods)), printed)
  c(stamp,
    list(made_by = describe_r(c(packages, "jsonlite", if (methods) "car")),
         reorderings = length(others),
         warnings = I(result$warnings),
         texts = setNames(texts, as.character(names(texts))),
         tables = pack_tables(tables_of(fit), others)))
}

# What a pasted `data =` may take from dplyr, tidyr, magrittr and data.table, said in base R.
TABLE_VERBS <- list(
  filter = function(.data, ...) {
    conditions <- lapply(eval(substitute(alist(...))), eval, .data, parent.frame())
    .data[which(Reduce(`&`, conditions, rep(TRUE, nrow(.data)))), , drop = FALSE]
  },
  select = function(.data, ...) chosen_columns(.data, substitute(c(...))),
  drop_na = function(data, ...) {
    needed <- if (...length()) chosen_columns(data, substitute(c(...))) else data
    data[complete.cases(needed), , drop = FALSE]
  },
  `%>%` = function(value, target) {
    target <- substitute(target)
    if (!is.call(target) || deparse1(target[[1]]) %in% c("::", ":::")) target <- as.call(list(target))
    parts <- as.list(target)
    if (!any(vapply(parts, identical, NA, quote(.)))) parts <- append(parts, quote(.), 1)
    eval(as.call(parts), list(. = value), parent.frame())
  },
  # As in a data.table, rows are chosen by the table's own columns, and need no comma.
  `[` = function(x, i, ...) {
    call <- sys.call()
    call[1:2] <- list(base::`[`, x)
    if (!is.data.frame(x) || missing(i)) return(eval(call, parent.frame()))
    has_comma <- ...length() > 0
    hidden <- if (has_comma) all.vars(substitute(x))[1]
    i <- eval(substitute(i), as.list(x)[setdiff(names(x), hidden)], parent.frame())
    if (has_comma) x[i, ...]
    else if (is.character(i)) x[i]
    else x[if (is.logical(i)) i & !is.na(i) else i, , drop = FALSE]
  },
  `::` = function(package, name) {
    own <- c(STAND_INS, TABLE_VERBS)[[deparse1(substitute(name))]]
    is_replaced <- deparse1(substitute(package)) %in% c("dplyr", "tidyr", "lubridate")
    if (is_replaced && !is.null(own)) own else eval(sys.call(), baseenv())
  })
TABLE_VERBS$`:::` <- TABLE_VERBS$`::`

chosen_columns <- function(data, columns) {
  numbers <- as.list(setNames(seq_along(data), names(data)))
  text_as_numbers <- function(...) unlist(lapply(list(...), function(x) if (is.character(x)) numbers[x] else x))
  functions <- list(c = text_as_numbers, `-` = function(x) -text_as_numbers(x))
  data[unique(eval(columns, numbers, list2env(functions)))]
}

# The table may be named as a member of a list, like `x$sets` or `x[[i]]`. That list is made here.
pasted_environment <- function(data, name) {
  table <- parse_one(name)
  where <- call_environment(data, if (is.name(table)) as.character(table) else name, TABLE_VERBS)
  if (is.name(table)) return(where)
  lists <- new.env(parent = parent.env(where))
  held <- where[[name]]
  while (is.call(table)) {
    key <- if (is.name(table[[3]])) as.character(table[[3]]) else table[[3]]
    if (is.name(table[[3]]) && identical(table[[1]], quote(`[[`))) lists[[key]] <- key
    held <- `[[<-`(list(), key, held)
    table <- table[[2]]
  }
  lists[[as.character(table)]] <- held
  parent.env(where) <- lists
  where
}

# The comparison needs all that a fit can store. The fit still prints the call as it was written.
fit_storing_all <- function(call, where, needed = character()) {
  written <- call
  flags <- union(intersect(c("model", "y", "qr"), names(call)), needed)
  for (flag in flags) call[[flag]] <- TRUE
  fit <- eval(call, where)
  for (flag in flags) fit$call[[flag]] <- written[[flag]]
  fit
}

load_package <- function(package) {
  if (!requireNamespace(package, quietly = TRUE)) {
    stop("the package ", package, " is not installed; see harness doctor")
  }
  suppressPackageStartupMessages(library(package, character.only = TRUE))
}

# The same rows in another order. Shuffling through `subset` leaves every variable as it was.
reordered <- function(call, where, seed) {
  data <- if (is.null(call$data)) where[[ls(where, all.names = TRUE)]] else eval(call$data, where)
  rows <- seq_len(nrow(data))
  if (!is.null(call$subset)) rows <- rows[eval(call$subset, data, where)]
  set.seed(seed)
  call$subset <- rows[sample.int(length(rows))]
  call
}

wald_columns <- c("estimate", "std_error", "statistic", "p_value")

# The fitted means, averaged over each column of the model matrix. The data determine these even
# where they do not determine the coefficients.
fitted_means <- function(x, mu, prefix = "") {
  table <- t(vapply(setNames(seq_len(ncol(x)), paste0(prefix, colnames(x))), function(column) {
    size <- abs(x[, column])
    c(mean = sum(size * mu) / sum(size), rms = sqrt(sum(size * mu^2) / sum(size)))
  }, c(mean = 0, rms = 0)))
  table[colSums(x != 0) > 0, , drop = FALSE]
}
