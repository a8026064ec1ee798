"""Desktop and media toolkits."""
from .. import protocols
from ..program import GNUTLS, OPENSSL, Program

QT_CRASH = "Qt finds OpenSSL with dlsym(), and every program crashed on its first connection"

PROGRAMS = [
    Program(
        "pyqt5",
        "Qt 5 Network",
        OPENSSL,
        "python3-pyqt5",
        protocols.https,
        "python3 $PROGRAMS/qt.py PyQt5 $URL",
        regression=QT_CRASH,
    ),
    Program(
        "pyqt6",
        "Qt 6 Network",
        OPENSSL,
        "python3-pyqt6",
        protocols.https,
        "python3 $PROGRAMS/qt.py PyQt6 $URL",
        regression=QT_CRASH,
    ),
    Program(
        "nextcloudcmd",
        "Qt Network, in a C++ program",
        OPENSSL,
        "nextcloud-desktop-cmd",
        protocols.https,
        "nextcloudcmd --non-interactive --user visitor --password secret $FOLDER $URL",
        regression=QT_CRASH,
    ),
    Program(
        "gio",
        "GIO's TLS streams",
        GNUTLS,
        "python3-gi gir1.2-glib-2.0 glib-networking",
        protocols.lines,
        "python3 $PROGRAMS/gio_stream.py $HOST $PORT",
    ),
    Program(
        "libsoup2",
        "libsoup 2",
        GNUTLS,
        "python3-gi gir1.2-soup-2.4 glib-networking",
        protocols.https,
        "python3 $PROGRAMS/soup2.py $URL",
    ),
    Program(
        "gstreamer",
        "GStreamer, which loads libsoup with dlopen()",
        GNUTLS,
        "gstreamer1.0-tools gstreamer1.0-plugins-good glib-networking",
        protocols.https,
        "gst-launch-1.0 --quiet souphttpsrc location=$URL retries=0 ! fdsink",
        environment={"GST_REGISTRY": "$BUILT/gstreamer", "GST_REGISTRY_UPDATE": "no"},
        prepare="GST_REGISTRY=$BUILT/gstreamer gst-inspect-1.0 fdsink; chmod a+r gstreamer",
    ),
    Program(
        "ffmpeg",
        "libavformat",
        GNUTLS,
        "ffmpeg",
        protocols.https,
        "ffmpeg -v error -f data -i $URL -map 0 -c copy -f data -",
    ),
    Program(
        "vlc",
        "VLC's TLS plug-in",
        GNUTLS,
        "vlc-bin vlc-plugin-base",
        protocols.https,
        "vlc --intf dummy --play-and-exit --demux dump --demuxdump-file - $URL",
    ),
    Program(
        "tcl", "TclTLS", OPENSSL, "tcl tcl-tls", protocols.https, "tclsh $PROGRAMS/get.tcl $URL"
    ),
]
