export * from "/static/leaflet/leaflet-src.esm.js";
