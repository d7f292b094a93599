"""The coupled engine on deployed receivers: settings that govern many rows, and blocks with budgets of their own."""
