# For audit_planted.R: summaries of lm, mgcv, lme4, glmmTMB and pscl fits, and tests between fits.
#
# One digit is changed in each summary and in one table. The error is visible if it breaks a rule
# below, each of which gives one printed number from others. lmerTest, glmmTMB and lmtest are used
# where they are installed.

suppressMessages({
  library(mgcv)
  library(lme4)
  library(pscl)
})

installed <- function(package) suppressWarnings(suppressMessages(requireNamespace(package, quietly = TRUE)))

simulate_trips <- function() {
  sets <- simulate_sets()
  sets <- sets[seq_len(min(nrow(sets), sample(c(200, 600), 1))), ]
  n <- nrow(sets)
  sets$year <- factor(sets$year)
  sets$vessel <- factor(sample(sample(5:15, 1), n, TRUE))
  sets$port <- factor(sample(c("port 1", "port 2", "port 3"), n, TRUE))
  sets$sst <- rnorm(n)
  sets$lon <- runif(n)
  effect <- exp(rnorm(15, 0, sample(c(0, 0.3, 0.8), 1))[sets$vessel] + runif(1, 0, 0.6) * sin(2 * sets$sst))
  sets$rate <- sets$rate * effect
  sets$count <- rpois(n, (sets$count + 0.5) * effect) * rbinom(n, 1, 0.8)
  sets
}

# Each call has a place for the fixed terms, and one for any smooth or random ones.
OTHER_MODELS <- list(
  lm = c("lm(log(rate) ~ %s%s, sets)", "lm(rate ~ %s%s, sets, weights = trials)",
         "lm(rate * 1000 ~ %s%s, sets)", "lm(log(rate) ~ %s%s + offset(sst), sets)"),
  mgcv = c("gam(log(rate) ~ %s%s, data = sets)", "gam(rate ~ %s%s, data = sets, weights = trials, gamma = 1.4)",
           "gam(count ~ %s%s, nb(), sets, method = 'REML')", "gam(present ~ %s%s, binomial, sets)",
           "gam(count ~ %s%s, quasipoisson, sets, select = TRUE)", "bam(log(rate) ~ %s%s, data = sets)",
           "bam(count ~ %s%s, tw(), sets, discrete = TRUE)", "gam(rate ~ %s%s, Gamma('log'), sets, method = 'ML')"),
  lmer = c("lme4::lmer(log(rate) ~ %s%s, sets)", "lme4::lmer(rate ~ %s%s, sets, REML = FALSE, weights = trials)"),
  glmer = c("glmer(count ~ %s%s, sets, poisson, nAGQ = 0)", "glmer(present ~ %s%s, sets, binomial, nAGQ = 0)",
            "glmer(cbind(hits, trials - hits) ~ %s%s, sets, binomial)", "glmer(rate ~ %s%s, sets, Gamma('log'))",
            "glmer(count ~ %s%s, sets, negative.binomial(2), nAGQ = 0)"),
  pscl = c("zeroinfl(count ~ %s%s, sets)", "zeroinfl(count ~ %s%s, sets, dist = 'negbin')",
           "hurdle(count ~ %s%s, sets, dist = 'negbin')", "hurdle(count ~ %s%s, sets, dist = 'geometric', link = 'probit')",
           "hurdle(count ~ %s%s, sets, dist = 'negbin', zero.dist = 'negbin')"),
  lmerTest = c("lmerTest::lmer(log(rate) ~ %s%s, sets)", "lmerTest::lmer(rate ~ %s%s, sets, REML = FALSE)"),
  glmmTMB = c("glmmTMB::glmmTMB(count ~ %s%s, sets, glmmTMB::nbinom2)", "glmmTMB::glmmTMB(count ~ %s%s, sets, poisson, ~sst)",
              "glmmTMB::glmmTMB(log(rate) ~ %s%s, sets, REML = TRUE)", "glmmTMB::glmmTMB(rate ~ %s%s, sets, dispformula = ~sst)",
              "glmmTMB::glmmTMB(count ~ %s%s, sets, glmmTMB::truncated_poisson, ~ (1 | port))")
)
OTHER_MODELS[Filter(Negate(installed), c("lmerTest", "glmmTMB"))] <- NULL
FIXED <- c("year", "year + area + depth", "depth", "0 + year + gear", "area * depth + feet", "year + poly(depth, 2)")
RANDOM <- c(" + (1 | vessel)", " + (sst | vessel)", " + (1 | vessel) + (1 | year:port)", " + (0 + port | vessel)")
EXTRA <- list(
  lm = c("", " + sst"), pscl = c(" | 1", " | sst", " + offset(log(hooks)) | area"),
  mgcv = c(" + s(sst)", " + s(sst, k = 5) + s(vessel, bs = 're')", " + te(sst, lon, k = 3)", " + s(sst, by = port, k = 4)"),
  lmer = RANDOM, lmerTest = RANDOM, glmer = RANDOM[1:3], glmmTMB = c("", RANDOM[1:3])
)

# Every number that stands alone, with its line and the columns where it starts and ends.
numbers_in <- function(lines) {
  found <- gregexpr(paste0("(?<=[ (]|^)", NUMBER, "(?=[ ,%]|$)"), lines, perl = TRUE)
  sites <- do.call(rbind, Map(function(start, line) {
    data.frame(line, start = as.vector(start), end = as.vector(start + attr(start, "match.length") - 1))
  }, found, seq_along(lines)))
  sites <- sites[sites$start > 1 & !grepl("^Signif|~", lines[sites$line]), ]
  sites$text <- substring(lines[sites$line], sites$start, sites$end)
  sites
}

# A rule names the site that it gives, its function, and the sites of that function's arguments.
rule <- function(gives, f, ..., exact = integer()) {
  from <- list(...)
  complete <- length(gives) == 1 && all(lengths(from) == 1) && !anyNA(c(gives, unlist(from)))
  if (complete) list(list(gives = gives, f = f, from = unlist(from), exact = exact))
}

holds <- function(rule, texts) {
  spans <- lapply(c(rule$gives, rule$from), function(k) {
    if (k %in% rule$exact) rep(as.numeric(texts[k]), 2) else span(texts[k])
  })
  allowed <- suppressWarnings(do.call(over, c(list(rule$f), spans[-1])))
  !isFALSE(overlap(allowed + c(-1e-12, 1e-12) * abs(allowed), spans[[1]]))
}

# The rows under a header, each with its sites by column. R aligns a column's numbers on the right.
rows_under <- function(header, names, lines, sites) {
  ends <- vapply(names, function(name) {
    found <- regexpr(paste0(" (", name, ")(?= |$)"), lines[header], perl = TRUE)
    if (found < 0) NA else found + attr(found, "match.length") - 1
  }, 0)
  below <- seq_along(lines) > header
  last <- c(which(below & grepl("^(---|Number of|Zero|R-sq|Rank|$)", lines)), length(lines) + 1)[1] - 1
  lapply(seq_len(last - header) + header, function(line) {
    lapply(ends, function(end) which(sites$line == line & sites$end == end)[1])
  })
}

summary_rules <- function(lines, sites, fit) {
  on <- function(pattern) which(sites$line %in% grep(pattern, lines)[1])
  tables <- function(pattern, names) unlist(lapply(grep(pattern, lines), rows_under, names, lines, sites), FALSE)
  rows <- tables("Estimate", c(b = "Estimate", se = "Std. Error", df = "df", t = ". value", p = "Pr\\S+"))
  df <- if (any(grepl("Pr(>|t|)", lines, fixed = TRUE))) df.residual(fit) else Inf
  rules <- list()
  for (row in rows) {
    if (isTRUE(as.numeric(sites$text[row$se]) == 0)) next
    rules <- c(rules, rule(row$t, `/`, row$b, row$se))
    if (!is.na(row$df)) {
      rules <- c(rules, rule(row$p, function(t, df) 2 * pt(-abs(t), df), row$t, row$df))
    } else {
      rules <- c(rules, rule(row$p, function(t) 2 * pt(-abs(t), df), row$t))
    }
  }
  for (line in unlist(lapply(tables("Groups.*Variance", c(any = "Variance")), function(row) sites$line[row$any]))) {
    header <- max(grep("Groups.*Variance", lines[seq_len(max(line, 1, na.rm = TRUE))]), 1)
    pair <- which(sites$line %in% line & sites$start >= regexpr("Variance", lines[header]))
    rules <- c(rules, rule(pair[2], function(v) sqrt(max(v, 0)), pair[1]))
  }
  f <- on("^F-statistic")
  r2 <- on("^Multiple R")
  criteria <- which(sites$line %in% (grep("AIC +BIC", lines) + 1))
  k <- attr(logLik(fit), "df")
  thetas <- on("^Theta")
  logs <- vapply(grep("^Log\\(theta", lines), function(line) which(sites$line == line)[1], 0)
  counts <- c(f[2:3], on("^Residual standard")[2], criteria[5], on("^Log-likelihood")[2])
  for (count in counts[!is.na(counts)]) {
    rules <- c(rules, rule(count, local({ value <- as.numeric(sites$text[count]); function(x) value }), count, exact = count))
  }
  c(
    rules,
    rule(r2[1], function(f, a, b) f * a / (f * a + b), f[1], f[2], f[3], exact = f[2:3]),
    rule(r2[2], function(r, a, b) 1 - (1 - r) * (a + b) / b, r2[1], f[2], f[3], exact = f[2:3]),
    rule(f[4], function(f, a, b) pf(f, a, b, lower.tail = FALSE), f[1], f[2], f[3], exact = f[2:3]),
    rule(criteria[4], function(l) -2 * l, criteria[3]),
    rule(criteria[1], function(d) d + 2 * k, criteria[4]),
    rule(criteria[2], function(d) d + log(nobs(fit)) * k, criteria[4]),
    rule(thetas[1], exp, logs[1]), rule(thetas[2], exp, logs[2])
  )
}

table_rules <- function(lines, sites) {
  header <- grep("Pr\\(|Mean Sq", lines)[1]
  names <- c(
    k = "npar|#Df|Df(?= +AIC)", aic = "AIC", bic = "BIC", ll = "[lL]ogLik", dev = "deviance|-2\\*log\\(L\\)",
    chisq = "Chisq", df = "Df(?! +AIC)|NumDF|npar(?= +Sum)", p = "Pr\\S+", ss = "Sum Sq", ms = "Mean Sq",
    f = "F value|F", den = "DenDF", rdf = "Res.Df|Resid. Df", rss = "RSS|Resid. Dev", change = "Sum of Sq|Deviance"
  )
  rows <- rows_under(header, names, lines, sites)
  counts <- unlist(lapply(rows, `[`, c("k", "df", "rdf")))
  exact <- if (!any(grepl("[.]", sites$text[counts]))) counts
  last <- rows[[length(rows)]]
  residuals <- if (any(startsWith(lines, "Residuals"))) last else list()
  f_tail <- function(f, a, b) pf(f, abs(a), b, lower.tail = FALSE)
  unlist(Map(function(row, above) c(
    rule(row$dev, function(l) -2 * l, row$ll),
    rule(row$aic, function(d, k) d + 2 * k, row$dev, row$k, exact = exact),
    rule(row$bic, function(d, k, b0, d0, k0) d + k * (b0 - d0) / k0, row$dev, row$k, above$bic, above$dev, above$k, exact = exact),
    rule(row$chisq, function(l, l0) 2 * (l - l0), row$ll, above$ll),
    rule(row$chisq, function(d, d0) d0 - d, row$dev, above$dev),
    if (!is.na(row$ll)) rule(row$df, `-`, row$k, above$k, exact = exact),
    rule(row$p, function(x, df) pchisq(x, df, lower.tail = FALSE), row$chisq, row$df, exact = exact),
    rule(row$ms, `/`, row$ss, row$df, exact = exact),
    rule(row$f, `/`, row$ms, residuals$ms),
    rule(row$p, f_tail, row$f, row$df, residuals$df, exact = exact),
    rule(row$p, f_tail, row$f, row$df, row$den, exact = exact),
    rule(row$df, `-`, above$rdf, row$rdf, exact = exact),
    rule(row$change, `-`, above$rss, row$rss),
    rule(row$p, f_tail, row$f, row$df, last$rdf, exact = exact)
  ), rows, c(list(list()), head(rows, -1))), FALSE)
}

plant_by_rules <- function(lines, sites, rules) {
  free <- which(!startsWith(sites$text, "<"))
  chosen <- free[sample(length(free), 1)]
  site <- sites[chosen, ]
  digits <- gregexpr("[0-9]", site$text)[[1]]
  at <- digits[sample(length(digits), 1)]
  wrong <- site$text
  substr(wrong, at, at) <- sample(setdiff(as.character(0:9), substr(wrong, at, at)), 1)
  substr(lines[site$line], site$start, site$end) <- wrong
  changed <- replace(sites$text, chosen, wrong)
  broken <- vapply(rules, function(rule) holds(rule, sites$text) && !holds(rule, changed), TRUE)
  list(planted = paste(lines, collapse = "\n"), line = site$line, right = site$text, wrong = wrong, visible = any(broken))
}

cases_so_far <- 0

one_other_case <- function() {
  kind <- names(OTHER_MODELS)[cases_so_far %% length(OTHER_MODELS) + 1]
  sets <- na.omit(simulate_trips())
  template <- sample(OTHER_MODELS[[kind]], 1)
  extra <- sample(EXTRA[[kind]], 1)
  call <- sprintf(template, sample(FIXED, 1), extra)
  quietly <- function(x) tryCatch(suppressWarnings(suppressMessages(x)), error = function(e) NULL)
  show <- function(x, ...) quietly(capture.output(print(x, ...)))
  fit <- quietly(eval(str2lang(call)))
  small <- quietly(eval(str2lang(sprintf(template, "1", extra))))
  options(width = 200)
  lines <- show(summary(fit), digits = sample(c(3, 4, 4, 4, 6), 1))
  if (is.null(fit) || is.null(small) || is.null(lines)) return(one_other_case())
  cases_so_far <<- cases_so_far + 1
  tests <- Filter(function(x) inherits(x, c("anova", "anova.gam")), list(
    quietly(switch(kind, lm = , mgcv = anova(small, fit, test = sample(c("F", "Chisq"), 1)), anova(small, fit))),
    quietly(lmtest::lrtest(small, fit)), quietly(anova(fit)), quietly(car::Anova(fit)),
    quietly(lmtest::waldtest(small, fit)), if (kind == "lmerTest") quietly(lmerTest::ranova(fit)),
    if (kind %in% c("lm", "lmer")) quietly(drop1(fit, test = if (kind == "lm") "F" else "Chisq")),
    if (kind == "lm") quietly(anova(fit, small, update(fit, . ~ . + lon)))
  ))
  sites <- numbers_in(lines)
  plants <- list(plant_by_rules(lines, sites, summary_rules(lines, sites, fit)))
  table <- if (length(tests)) show(tests[[sample(min(length(tests), 3), 1)]])
  if (any(grepl("Pr\\(|Mean Sq", table))) {
    sites <- numbers_in(table)
    if (nrow(sites)) plants[[2]] <- plant_by_rules(table, sites, table_rules(table, sites))
  }
  options(width = sample(c(55, 70, 80), 1))
  session <- c(show(summary(fit)), unlist(lapply(tests, show)), show(fit), show(AIC(small, fit)))
  list(
    call = call, kind = kind, clean = paste(lines, collapse = "\n"), plants = plants,
    session = paste(session, collapse = "\n")
  )
}
