"""The table of tabs. Each is built as `Class(context)` when it is first shown."""

TABS = {
    "Protocol": "protocol.tab:ProtocolTab",
    "Live": "live.tab:LiveTab",
    "Sessions": "sessions.tab:SessionsTab",
}
