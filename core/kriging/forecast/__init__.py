"""From a posterior to means, limits and probabilities in the values' units."""
