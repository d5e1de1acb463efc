# pb_tool calls this before it packs the plugin.
.PHONY: html
html:
	$(MAKE) -C .. manual
