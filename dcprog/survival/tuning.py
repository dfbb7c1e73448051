"""The constants of the outcome model's prior and of the shrinkage, which simulation chose.

`python -m experiments tune` changes them one at a time, and shows what each is worth on drawn
laws. A few gain nothing there, and stay for the trials named beside them. They are not settings: a
release may change or remove any of them. Effects are log hazard ratios, for a standard deviation of
a covariate or half the range of a ramp.
"""

# Time is measured by the share of the events that have happened.
INTERVAL_ENDS = (0.06, 0.15, 0.3, 0.5, 0.75, 1.0)
EARLY_UNTIL = (0.06, 0.15, 0.3, 0.5)  # an early effect ends at one of these, or fades

# Normal priors, for what most trials have.
ARM_SD = 0.5
ARM_TREND_SD = 0.25  # of the change with time in an arm's effect

# A single effect has one of these standard deviations.
SINGLE_SDS = (0.4, 0.8, 1.6, 3.2)
ONE_MORE = 0.55  # the chance of another, given one

# An arm may add to the hazard, where most effects multiply it.
ADDED_CHANCE = 0.6
ADDED_SIZES = (0.2, 0.4, 0.3, 0.1)  # the chance of each standard deviation
ADDED_LEAN = 1.3  # the prior mean in standard deviations, since a loss is likelier than a gain

# Any other single effect: an interaction, or a change with time in a main effect.
OTHER_CHANCE = 0.8
OTHER_SIZES = (0.3, 0.4, 0.25, 0.05)
EARLY_SHARE = 0.4  # of the interactions
RISK_SHARE = 0.15  # of the interactions, those with the risk score
SIDE_ODDS = 0.75  # of one with a covariate's high (or low) values, against one with its line
EXTREME_ODDS = 0.4  # likewise with its highest (or lowest) sixth, or a term that a search added
BY_TIME_SHARE = 0.4  # the changes with time

# Many small interactions at once, as in the paper's Scenario 3.
DENSE_CHANCE = 0.7
DENSE_SDS = (0.2, 0.4, 0.8, 1.6)  # of their sum
DENSE_SIZES = (0.3, 0.4, 0.25, 0.05)

# The chance that a search adds a curve or a product to a model that needs none. A prognosis that
# oscillates needs the search.
TEST_LEVEL = 0.02

# Shrinkage.
MISS_CHANCE = 0.1  # that the model has missed a trend, as it does if the user names a poor one
# What its contrast between arms may be off by, as a share of its size. This tells where effects
# are strong, as in Scenario 2.
MODEL_ERROR = 0.11
LEAST_GAIN = 0.03  # over the best single arm, in standard errors
GAIN_BY_KAPPA = 0.5  # and more, as κ lets noise in, which it does for short rules
