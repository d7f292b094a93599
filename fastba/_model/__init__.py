"""The physics: converters, budgets, links and objectives. No search happens here."""
