# Rscript grf.R FOLDER HORIZON GAMMA. Reads trial.csv and population.csv there, and writes effects.csv.
arguments <- commandArgs(trailingOnly = TRUE)
setwd(arguments[1])
trial <- read.csv("trial.csv")
population <- as.matrix(read.csv("population.csv"))

pooled <- survival::survfit(survival::Surv(time, event) ~ 1, trial)
usual <- as.numeric(arguments[2])
short <- min(quantile(pooled, as.numeric(arguments[3]))$quantile, usual, na.rm = TRUE)

fit <- function(horizon) {
  seconds <- system.time(forest <- grf::causal_survival_forest(
    as.matrix(trial[colnames(population)]), trial$time, trial$arm, trial$event,
    W.hat = 0.5, horizon = horizon, num.threads = 1, seed = 1
  ))[["user.self"]]
  data.frame(effect = predict(forest, population, num.threads = 1)$predictions, seconds)
}
results <- data.frame(usual = fit(usual), short = fit(short), version = format(packageVersion("grf")))
write.csv(results, "effects.csv", row.names = FALSE)
