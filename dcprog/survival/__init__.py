"""From a trial to per-patient scores: validation, nuisance curves, weights. Private."""
