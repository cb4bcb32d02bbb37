"""The PDF report, its signature and the customer's pages."""
