"""From analyses to a model. `study.fitting` calls the steps in this order.

1. `transform_choice` picks the scale on which the covariance is fitted.
2. `choice` fits and ranks candidate covariances, and `moderation` draws in any that ran away.
3. `refinement` fits the winner finely, and `remarks` says what is doubtful about it.
4. `blending` weighs the other transforms under that covariance.

A non-detect or a composite enters all of these as a *reading*: the Gaussian value on the modelled
scale that stands for it (`censoring`, `composites`).
"""
