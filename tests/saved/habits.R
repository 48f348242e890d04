# Fits to simulated sets, made in the many ways that R allows. Each test reads what it needs.

suppressMessages({
  library(MASS)
  library(splines)
})
options(warn = -1)
set.seed(1)
n <- 150
d <- data.frame(year = factor(sample(2001:2004, n, TRUE)), yr = sample(2001:2003, n, TRUE),
                area = sample(c("N", "S", "NA", "e"), n, TRUE), sst = runif(n, 10, 20),
                hooks = sample(500:900, n, TRUE), night = runif(n) < 0.5, w = sample(0:3, n, TRUE),
                code = factor(sample(c("01", "02", "10"), n, TRUE)),
                depth = ordered(sample(c("lo", "mid", "hi"), n, TRUE), c("lo", "mid", "hi")),
                `hook type` = sample(c("J", "C"), n, TRUE), day = as.Date("2001-01-01") + 1:n,
                check.names = FALSE)
d$y <- rnbinom(n, mu = d$hooks / 300 * exp(sin(d$sst / 2)), size = 2)
d$kg <- d$y * rlnorm(n, 1, 0.3)
d$log_hooks <- log(d$hooks)
caught <- subset(d, y > 0)
caught$log_kg <- log(caught$kg)
gaps <- within(d, sst[c(3, 9)] <- NA)
empty_year <- within(d, y[year == 2003] <- 0)
coded <- within(d, {
  area <- factor(area)
  contrasts(area) <- contr.sum(4)
  contrasts(year) <- contr.treatment(4, base = 3)
  contrasts(depth, 1) <- cbind(own = c(-1, 0, 2))
})
f <- y ~ year + area + offset(log(hooks))
k <- 2
own <- function(x) x^2 / 100
first <- c(-5, rep(0, 6))
inside <- function(sets, degree, family) glm(y ~ year + poly(sst, degree), family, sets)
stripped <- glm(f, poisson, d, y = FALSE)
stripped$qr$qr <- stripped$residuals <- NULL

saveRDS(list(
  variables = glm(f, poisson, d),
  in_function = inside(d, k, quasipoisson),
  do_call = do.call(glm, list(f, poisson, d)),
  bases = lm(kg ~ ns(sst, 3) + scale(hooks) + cut(sst, 3) + own(hooks) + day, d, x = TRUE),
  matrix = glm(cbind(y, hooks - y) ~ year + sst, binomial, gaps, subset = yr > 2001, weights = w),
  excluded = lm(kg ~ year + sst, gaps, weights = w, offset = log(hooks), na.action = na.exclude),
  factors = glm(y > 0 ~ relevel(year, "2003") + depth + night + `hook type`, binomial("cloglog"), d),
  contrasts = lm(kg ~ area * year + depth, coded),
  named_contrasts = glm(kg ~ year + night, Gamma("log"), caught,
                        contrasts = list(year = contr.helmert, night = "contr.sum")),
  aliased = lm(kg ~ yr + I(2 * yr) + sst, d),
  dot = aov(kg ~ ., d[c("kg", "year", "hook type")]),
  dollar = glm.nb(d$y ~ d$year + offset(log(d$hooks))),
  control = glm(f, poisson, d, control = list(maxit = 2)),
  start = glm(f, poisson, d, start = first),
  mustart = glm(kg ~ year, gaussian("log"), caught, mustart = kg + 1),
  theta = glm(f, negative.binomial(k), d),
  init_theta = glm.nb(f, d, init.theta = 20, control = glm.control(epsilon = 1e-4)),
  tweedie = glm(kg ~ year, statmod::tweedie(k - 0.6, 0), d),
  stepped = stepAIC(glm.nb(y ~ year * night + sst + offset(log(hooks)), d), trace = 0),
  separated = glm(y > 0 ~ year + area, binomial, empty_year),
  stripped = stripped), "habits.rds")

saveRDS(list(
  no_frame = glm(f, poisson, d, model = FALSE),
  robust = rlm(kg ~ year, d),
  responses = lm(cbind(y, kg) ~ year, d),
  contrast = lm(kg ~ year, d, contrasts = list(year = "contr.sdif")),
  family = glm(y ~ year, quasi("log", "mu"), d),
  sound = lm(kg ~ year, d)), "lacking.rds")

presence <- glm(y > 0 ~ factor(yr) + offset(log(hooks)), binomial, d)
starts <- list(
  levels = glm.nb(y ~ relevel(year, "2003") + area + code + depth + night + offset(log_hooks), d),
  functions = glm(y ~ year + own(sst) + poly(hooks, k) + cut(sst, 3), poisson, d,
                  offset = log(hooks / 1000)),
  contrasts = glm(y ~ year + area + offset(log(hooks)), poisson, coded),
  quasi = glm(f, quasipoisson, d),
  no_effort = glm(y ~ year, poisson, d),
  weights = glm(f, poisson, d, weights = w),
  constant = lm(log(kg + 1) ~ year, d),
  unknown_log = list(presence, lm(log_kg ~ factor(yr), caught)),
  gamma = list(presence, glm(kg ~ factor(yr) + sst + offset(log(hooks)), Gamma("log"), caught)),
  other_rows = list(presence, lm(log(kg) ~ factor(yr), caught[-1, ])),
  presence = presence,
  positive = lm(log(kg / hooks * 1000) ~ factor(yr) + sst, `rownames<-`(caught, NULL)))
for (name in names(starts)) saveRDS(starts[[name]], paste0(name, ".rds"))
flat <- unlist(lapply(starts, function(x) if (is.object(x)) list(x) else x), recursive = FALSE)
write.csv(stack(lapply(flat, function(fit) unname(coef(fit)))), "coefficients.csv")

# A workspace with every kind of object. Evaluating the promise would stop R.
local({
  sets <- data.frame(y = c(1, 4, 2, 7, 3, 9), x = c("a b", "\u00e9?", "x\"y\\"), id = 1:6)
  sets$name <- as.character(sets$id + 0.5)
  fit <- lm(y ~ x, sets)
  closure <- (function(x, ...) function() x)(1, stop("evaluated"))
  compiled <- compiler::cmpfun(function(x) for (i in 1:3) x <- y ~ x + i)
  loop <- new.env()
  loop$self <- loop
  delayedAssign("lazy", stop("evaluated"))
  others <- list(as.raw(1:3), 1i, expression(a + b), sum, `if`, asNamespace("stats"),
                 .BaseNamespaceEnv, as.environment("package:stats"), new("externalptr"),
                 setRefClass("Boat", fields = list(length = "numeric"))$new(length = 1),
                 rawToChar(as.raw(c(0x81, 0xff))), summary(fit),
                 Reduce(function(a, b) call("+", a, b), 1:1500))
  keep <- function(name, ...) {
    save(list = c("sets", "fit", "closure", "compiled", "loop", "lazy", "others"), file = name,
         envir = parent.frame(), eval.promises = FALSE, ...)
  }
  keep("gzip.RData")
  keep("version2.RData", version = 2, compress = "xz", compression_level = 1)
  keep("text.RData", ascii = TRUE)
  native <- file("native.rds", "wb")
  serialize(list(sets = sets, fit = fit), native, xdr = FALSE)
  close(native)
})
