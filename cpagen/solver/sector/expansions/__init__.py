"""The model expanded about rest, so that terms which cancel do so."""
