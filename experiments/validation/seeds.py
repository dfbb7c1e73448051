"""The first name in the seed of every reported law and trial."""

# Change it whenever a reported result leads to a change in the code: those seeds are then spent.
REPORTED = "reported for 0.3"
