"""The published estimators, kept literal so that `auto` can be measured against them."""
