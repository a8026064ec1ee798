"""Usage: qt.py PyQt5|PyQt6 URL"""
import importlib
import sys

core = importlib.import_module(f"{sys.argv[1]}.QtCore")
network = importlib.import_module(f"{sys.argv[1]}.QtNetwork")

application = core.QCoreApplication([])
manager = network.QNetworkAccessManager()
reply = manager.get(network.QNetworkRequest(core.QUrl(sys.argv[2])))
reply.finished.connect(application.quit)
application.exec()
if reply.error() != network.QNetworkReply.NetworkError.NoError:
    sys.exit(reply.errorString())
print(bytes(reply.readAll()))
