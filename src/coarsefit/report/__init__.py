"""Results for people: summaries, figures and pages."""
