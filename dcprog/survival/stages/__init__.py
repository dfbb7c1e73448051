"""The scores of several decisions in turn, from the last one back."""

from dcprog.survival._trial import outcomes
from dcprog.survival.stages._models import StageModels
from dcprog.survival.stages._shortfalls import Shortfalls, TableSource
