"""Usage: get_webkit.py URL. It loads the page in WebKitGTK, as Epiphany does."""
import sys

import gi

gi.require_version("Gtk", "3.0")
gi.require_version("WebKit2", "4.1")
from gi.repository import Gtk, WebKit2  # noqa: E402


def on_data(resource, result):
    print((resource.get_data_finish(result) or b"").decode())
    Gtk.main_quit()


def on_load(view, event):
    if event == WebKit2.LoadEvent.FINISHED:
        view.get_main_resource().get_data(None, on_data)


def on_failure(*details):
    Gtk.main_quit()
    return True


view = WebKit2.WebView()
view.connect("load-changed", on_load)
view.connect("load-failed", on_failure)
view.load_uri(sys.argv[1])
Gtk.main()
