# Writes trial.rds and trial.rda.
trial <- data.frame(
  dose = c(1234.5, NA, 0),
  age = c(61L, 48L, NA),
  died = c(TRUE, NA, FALSE),
  region = c("NA", NA, "Z\u00fcrich"),
  site = factor(c(702, NA, 701)),
  seen = as.Date(c("2024-01-31", NA, "9999-12-31")),
  at = as.POSIXct("2024-01-31 10:00:00", tz = "UTC"),
  days = as.difftime(5:7, units = "days")
)
trial$scaled <- scale(1:3)
trial$surv <- structure(cbind(time = 1:3, status = 1), class = "Surv")
trial$arm <- structure(
  c(0, 1, 0),
  labels = c(Placebo = 0, Drug = 1), class = c("haven_labelled", "vctrs_vctr", "double")
)
class(trial) <- c("tbl_df", "tbl", "data.frame")
visits <- data.frame(visit = 1:2)
saveRDS(trial, "trial.rds")
save(trial, visits, file = "trial.rda", compress = "xz")

# Writes awkward.rda: vectors that R stores as recipes, haven's attributes, and other objects.
haven <- function(x, ...) {
  structure(x, ..., class = c("haven_labelled_spss", "haven_labelled", "vctrs_vctr", typeof(x)))
}
awkward <- data.frame(
  down = 3:1,
  sorted = sort(c(2.5, 0.5, 1.5)),
  text = as.character(c(1, NA, 1e5)),
  counted = as.character(c(7L, NA, 9L)),
  arm = factor(c("Active", NA, "Placebo"), c("Placebo", "Active"))
)
awkward$days <- haven(c(5, 9999, 7), na_values = 9999)
awkward$ecog <- haven(c(1, 8, 9), na_range = c(8, Inf), labels = c(Restricted = 1, Refused = 8))
awkward$sex <- haven(c("M", "F", "U"), labels = c(Male = "M", Female = "F"), na_values = "U")
model <- lm(down ~ sorted, awkward)
fitted <- glm(I(down > 2) ~ 1, binomial, awkward)
twice <- compiler::cmpfun(function(x) 2 * x)
counts <- table(awkward$arm, awkward$down)
save(model, fitted, twice, counts, awkward, file = "awkward.rda", compress = "xz")
