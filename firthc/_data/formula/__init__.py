"""Formulas: formulaic parses them and codes their factors, which are evaluated here."""
