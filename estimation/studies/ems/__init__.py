"""Basevi and Calzolari (1984): a multilateral model of exchange rates and prices."""
