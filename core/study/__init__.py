"""From a survey's tables to a checked model that is ready to predict."""
