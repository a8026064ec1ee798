// Firefox passes over this first line.
// pinstore enable --with firefox has put this file here, and pinstore disable takes it away.
//
// It loads pinstore's adapter, and tells it what only the browser knows: which requests are
// private, and which headers came. Then it runs the AutoConfig script that it has displaced.
(function (global) {
  const ADAPTER = "/etc/pinstore-guard/$LIB/libpinstore-firefox.so";
  const OWN_PREFERENCES = "zzz-pinstore.js";
  // AutoConfig's sandbox has none, and only Firefox ESR lets it be turned off.
  const { classes: Cc, interfaces: Ci, utils: Cu } =
    typeof Components == "undefined" ? {} : Components;
  const NO_ERROR = 0;
  const PINNING_FAILURE = 0x805a4000;

  function adapterLoad() {
    const { ctypes } = ChromeUtils.importESModule("resource://gre/modules/ctypes.sys.mjs");
    const library = ctypes.open(ADAPTER);
    const text = ctypes.char.ptr;
    const declare = (name, ...types) =>
      library.declare(`pinstore_firefox_${name}_1`, ctypes.default_abi, ...types);
    return {
      start: declare("start", ctypes.bool, ctypes.bool),
      lacks: declare("lacks", ctypes.void_t, text),
      request: declare("request", ctypes.void_t, text, ctypes.int, ctypes.bool),
      mayRefuse: declare("may_refuse", ctypes.bool, text),
      privateWindows: declare("private_windows", ctypes.void_t, ctypes.bool),
      note: declare("note", ctypes.void_t, text, ctypes.int, text, ctypes.bool, text),
    };
  }

  function attempt(action, otherwise) {
    try {
      return action();
    } catch (error) {
      return otherwise;
    }
  }

  function portOf(uri) {
    return uri.port < 0 ? 443 : uri.port;
  }

  function isPrivate(channel) {
    return channel.loadInfo.originAttributes.privateBrowsingId != 0;
  }

  // RFC 7469 section 2.3.1: only the first of several counts.
  function firstHeader(channel, name) {
    let first = null;
    try {
      channel.getOriginalResponseHeader(name, {
        visitHeader(_, value) {
          first = first === null ? value : first;
        },
      });
    } catch (absent) {
      return null;
    }
    return first;
  }

  function pemOf(certificate) {
    const lines = certificate.getBase64DERString().match(/.{1,64}/g).join("\n");
    return `-----BEGIN CERTIFICATE-----\n${lines}\n-----END CERTIFICATE-----\n`;
  }

  function responseNote(adapter, channel) {
    if (!channel.URI.schemeIs("https") || isPrivate(channel)) {
      return;
    }
    for (const isReportOnly of [false, true]) {
      const header = firstHeader(channel, "Public-Key-Pins" + (isReportOnly ? "-Report-Only" : ""));
      // Section 2.5: not after a certificate error, even one that the user has waved through.
      if (header === null || channel.securityInfo.overridableErrorCategory !== NO_ERROR) {
        continue;
      }
      const chain = channel.securityInfo.succeededCertChain.map(pemOf).join("");
      adapter.note(channel.URI.asciiHost, portOf(channel.URI), header, isReportOnly, chain);
    }
  }

  // Where the user has typed no scheme, Firefox would answer a refusal by going on in plain HTTP.
  function fallbackForbid(adapter, channel) {
    const mayFallBack = Ci.nsILoadInfo.HTTPS_ONLY_UPGRADED_HTTPS_FIRST;
    const isUpgraded = channel.loadInfo.httpsOnlyStatus & mayFallBack;
    if (!isUpgraded || !adapter.mayRefuse(channel.URI.asciiHost)) {
      return;
    }
    const next = channel.QueryInterface(Ci.nsITraceableChannel).setNewListener({
      QueryInterface: ChromeUtils.generateQI(["nsIStreamListener", "nsIRequestObserver"]),
      onStartRequest(request) {
        if (request.status == PINNING_FAILURE) {
          channel.loadInfo.httpsOnlyStatus &= ~mayFallBack;
        }
        next.onStartRequest(request);
      },
      onDataAvailable: (...details) => next.onDataAvailable(...details),
      onStopRequest: (...details) => next.onStopRequest(...details),
    });
  }

  function requestTell(adapter, channel) {
    if (channel.URI.schemeIs("https")) {
      adapter.request(channel.URI.asciiHost, portOf(channel.URI), isPrivate(channel));
      fallbackForbid(adapter, channel);
    }
  }

  function observersAdd(adapter) {
    const channelOf = subject => subject.QueryInterface(Ci.nsIHttpChannel);
    const handlers = {
      "http-on-before-connect": subject => requestTell(adapter, channelOf(subject)),
      "http-on-examine-response": subject => responseNote(adapter, channelOf(subject)),
      // A private window may connect ahead of its first request.
      "chrome-document-global-created": window => {
        if (window.browsingContext.usePrivateBrowsing) {
          adapter.privateWindows(true);
        }
      },
      "last-pb-context-exited": () => adapter.privateWindows(false),
    };
    for (const [topic, handle] of Object.entries(handlers)) {
      Services.obs.addObserver(subject => {
        try {
          handle(subject);
        } catch (error) {
          adapter.lacks(`what ${topic} used to give (${error.name})`);
        }
      }, topic);
    }
  }

  // One connection may not serve several hosts, nor be made in a process that has no adapter.
  function preferencesLock() {
    lockPref("network.http.http2.coalesce-hostnames", false);
    // The adapter may reset a connection of HTTP/2, and Firefox would not try a WebSocket again.
    lockPref("network.http.http2.websockets", false);
    lockPref("network.http.network_access_on_socket_process.enabled", false);
  }

  // Returns whether the guard is in. Whatever is missing, the browser goes on.
  function guardStart() {
    let adapter = null;
    try {
      adapter = adapterLoad();
      if (!adapter.start(getenv("PINSTORE_FIREFOX_TRIAL") == "1")) {
        return false;
      }
      observersAdd(adapter);
      return true;
    } catch (error) {
      if (adapter) {
        adapter.lacks(`what its AutoConfig script uses (${error.name})`);
      }
      return false;
    }
  }

  function bytesOf(file) {
    const stream = Cc["@mozilla.org/network/file-input-stream;1"].createInstance(
      Ci.nsIFileInputStream
    );
    const reader = Cc["@mozilla.org/binaryinputstream;1"].createInstance(Ci.nsIBinaryInputStream);
    stream.init(file, -1, 0, 0);
    reader.setInputStream(stream);
    const bytes = reader.readByteArray(reader.available());
    reader.close();
    return bytes;
  }

  function fileIn(folderKey, ...names) {
    const file = Services.dirsvc.get(folderKey, Ci.nsIFile);
    names.forEach(name => file.append(name));
    return file;
  }

  // The files of default preferences, in the order in which Firefox reads them.
  function preferenceFiles() {
    const folders = [fileIn("PrfDef")];
    folders.push(...Services.dirsvc.get("PrefDL", Ci.nsISimpleEnumerator));
    attempt(() => folders.push(fileIn("SysConfD", "defaults", "pref")));
    return folders.flatMap(folder => {
      folder.QueryInterface(Ci.nsIFile);
      const files = folder.exists() ? [...folder.directoryEntries] : [];
      return files
        .filter(file => file.leafName.endsWith(".js") && file.leafName != OWN_PREFERENCES)
        .sort((a, b) => (a.leafName < b.leafName ? 1 : -1));
    });
  }

  // What those would have set, had ours not been locked.
  function displacedSettings() {
    const settings = { "general.config.obscure_value": 13 };
    const locked = new Set();
    const keep = (kind, name, value, isSticky, isLocked) => {
      if (!locked.has(name)) {
        settings[name] = value;
      }
      if (isLocked) {
        locked.add(name);
      }
    };
    const observer = { onStringPref: keep, onIntPref: keep, onBoolPref: keep, onError() {} };
    for (const file of attempt(preferenceFiles, [])) {
      attempt(() => Services.prefs.parsePrefsFromBuffer(bytesOf(file), observer, file.path));
    }
    return settings;
  }

  // As Firefox reads a script: in UTF-8, or else in Latin-1.
  function textOf(bytes) {
    const latin1 = bytes.map(byte => String.fromCharCode(byte)).join("");
    return attempt(() => decodeURIComponent(escape(latin1)), latin1);
  }

  function scriptRun(settings) {
    const name = settings["general.config.filename"];
    if (!name) {
      return;
    }
    const isInEtc = attempt(() => fileIn("SysConfD", name).exists(), false);
    const file = fileIn(isInEtc ? "SysConfD" : "GreD", name);
    const bytes = bytesOf(file).map(byte => (byte - settings["general.config.obscure_value"]) & 255);
    Cu.evalInSandbox(textOf(bytes).replace(/^.*/, ""), global, null, file.path, 1, false);
  }

  // For an error, Firefox shows an alert; but it goes on in silence if the script was to be sandboxed.
  function displacedScriptRun() {
    const settings = displacedSettings();
    try {
      scriptRun(settings);
    } catch (error) {
      if (!settings["general.config.sandbox_enabled"]) {
        throw error;
      }
      Cu.reportError(error);
    }
  }

  const isGuarded = guardStart();
  try {
    displacedScriptRun();
  } finally {
    // Firefox compares these two once the script is over.
    lockPref("general.config.filename", "pinstore.cfg");
    lockPref("general.config.vendor", "pinstore");
    if (isGuarded) {
      preferencesLock();
    }
  }
})(this);
