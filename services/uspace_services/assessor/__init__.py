"""Works out each flight's SORA class, expected fatalities and footprint. Stateless."""
