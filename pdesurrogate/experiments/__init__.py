"""The numerical experiments of Adcock, Brugiapaglia, Dexter and Moraga (section 5)."""
