"""From a study to the orders that its jobs carry out, and which of those jobs are due."""
