"""Algorithms × networks × loads × seeds, on identical request streams."""
