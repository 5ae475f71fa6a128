# R's coefficients for formulas that pbrepro must read as they stand. Run it in this folder:
#   Rscript formulas.R
library(survival)
library(splines)
trial <- read.csv("inputs/trial.csv")
trial$flag <- trial$age %% 2 == 0
formulas <- c(
  "age + arm", "age * sex", "(age + sex + site)^2", "sex/age", "age %in% sex", "age * arm - age:arm",
  "factor(site)", "as.factor(site) * sex", "factor(site, levels = c(3, 1, 2))",
  "factor(site, labels = c('a', 'b', 'c'))", "factor(site, levels = c('2', '3', '1'))",
  "relevel(factor(arm), ref = 'low')", "relevel(factor(site), '2')", "relevel(factor(arm), 3)",
  "factor(age > 60)", "factor((age > 60) + (sex == 'M'))",
  "sqrt(age)", "log(age)", "log(age, 2)", "log(age, base = 10)", "log1p(site)", "exp(flag)",
  "abs(age - 60)", "round(age / 7)", "floor(age / 10)", "ceiling(age / 10)", "sin(age * pi / 12)",
  "age + I(age^2)", "I(age**2 / 100)", "I(-age^2 / 100)", "I(2^site)", "I(site^-1)",
  "poly(age, 3)", "poly(age, 2, raw = TRUE)", "poly(age, degree = 2, raw = T)", "scale(age)",
  "bs(age, df = 4)", "bs(age, knots = c(55, 65), degree = 2)",
  "I((age > 60) + (sex == 'M'))", "I((age > 60) - (sex == 'M'))", "I((age > 60) * (sex == 'M'))",
  "I(-(age > 60))", "I(flag + flag)", "I(2 * (age > 60) + flag)", "I((age > 60) / site)",
  "I(age > 60 & sex == 'M')", "I(age > 70 | site == 2 & flag)", "I((age > 60) & (sex != 'M'))",
  "I(!flag)", "I(!age > 60)", "I(!flag & age > 50)", "I(!(flag | sex == 'F'))", "I(flag == TRUE)",
  "I((site - 1) & flag)", "I(arm %in% c('low', 'high'))", "I(!site %in% c(1, 3))",
  "I(arm %in% 'low' | age < 45)", "ifelse(age > 60, 1, 0)", "ifelse(age > 60, 'old', 'young')",
  "ifelse(sex == 'M', age, 0)", "ifelse(age > 70, 2, ifelse(age > 50, 1, 0))",
  "ifelse(flag, 'a&b', 'c!^')", "I(ifelse(flag, 100000, 3)^5 / 1e25)",
  "as.numeric(age > 60)", "as.integer(age / 10)", "pmin(age, 65)", "pmax(age - 60, 0, site)",
  "cut(age, c(0, 50, 65, Inf))", "cut(age, breaks = c(-Inf, 50, 58, Inf), right = FALSE)",
  "cut(age, c(0, 50, 60, 100), labels = c('young', 'middle', 'old'))",
  "cut(age, quantile(age), include.lowest = TRUE)", "cut(age, c(40, 58, 79), FALSE, TRUE, FALSE)",
  "I(age > median(age, na.rm = TRUE))", "I((age - mean(age)) / sd(age))", "I(age / (max(age) - min(age)))",
  "age + sex - 1"
)
rows <- lapply(formulas, function(formula) {
  fit <- coxph(as.formula(paste("Surv(time, event) ~", formula)), trial, ties = "efron")
  data.frame(formula, coef = signif(as.vector(na.omit(coef(fit))), 10))
})
write.csv(do.call(rbind, rows), "formulas.csv", row.names = FALSE)
