"""Scan book covers so that gilt lettering comes out whole, and catalogue them."""
