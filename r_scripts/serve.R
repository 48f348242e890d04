# Runs jobs for the Python side. A job is a folder that holds request.json and gets response.json.
#
# Under rpy2, Python sources this file and calls run_job(). As `Rscript serve.R --serve`, it reads
# one job folder a line from standard input.

for (locale in c("C.UTF-8", "en_US.UTF-8", ".UTF-8")) {
  if (!l10n_info()[["UTF-8"]]) suppressWarnings(Sys.setlocale("LC_CTYPE", locale))
}

write_json <- function(value, path) {
  # 17 digits give back the same double. "string" keeps NA, NaN and Inf apart from numbers.
  text <- jsonlite::toJSON(value, auto_unbox = TRUE, digits = I(17), na = "string",
                           null = "null", pretty = TRUE)
  connection <- file(path, "wb")
  on.exit(close(connection))
  writeLines(enc2utf8(text), connection, useBytes = TRUE)
}

run_job <- function(folder) {
  tryCatch({
    request <- jsonlite::read_json(file.path(folder, "request.json"), simplifyVector = TRUE,
                                   simplifyDataFrame = FALSE, simplifyMatrix = FALSE)
    scripts <- new.env(parent = globalenv())
    for (script in request$scripts) sys.source(script, scripts)
    write_json(do.call(scripts[[request$task]], as.list(request$arguments)),
               file.path(folder, "response.json"))
  }, error = function(error) {
    writeLines(enc2utf8(conditionMessage(error)), file.path(folder, "error.txt"), useBytes = TRUE)
  })
  invisible()
}

if ("--serve" %in% commandArgs(trailingOnly = TRUE)) {
  jobs <- file("stdin", "r", encoding = "UTF-8")
  while (length(folder <- readLines(jobs, 1))) {
    run_job(folder)
    cat("\nharness-job-done\n")
    flush(stdout())
  }
}
