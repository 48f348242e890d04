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
  where <- call_environment(read_data(table), data_name)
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
