"""The session store, importers and exporters."""
