# shellcheck shell=sh
# A throwaway copy of this system, for a task that runs as root from the top of the checkout. The
# task sets TASK to the name of its script in packaging/, sources this file, defines inside(), and
# ends with: throwaway "$@"

# The tasks' tests know this folder, and the overlays' name.
WORK=/run/pinstore-$TASK

fail() {
	echo "$TASK: $1" >&2
	exit 2
}

# Usage: quietly COMMAND...
quietly() {
	"$@" >"$WORK/log" 2>&1 </dev/null || {
		tail -n 40 "$WORK/log" >&2
		fail "$1 failed"
	}
}

# The mounts and processes end with the namespace, and the namespace with this process.
outside() {
	command -v apt-get >/dev/null || fail "this task needs Debian"
	[ -L /lib ] || fail "this task needs a merged /usr, or packages would write outside the overlays"
	# In the background, since unshare ignores these signals and a trap would wait for it.
	exec 3<&0
	setpriv --pdeathsig KILL unshare --mount --pid --ipc --fork --kill-child --mount-proc \
		"packaging/$TASK" inside "$@" <&3 3<&- &
	trap 'kill -KILL $!; wait; exit 130' INT TERM HUP
	wait $!
}

# Every change is kept in memory, so nothing is left to clean up. The exception is the folder that
# the task names in KEEP, which appears as $WORK/kept.
overlays_mount() {
	# Either may be a mount of its own, or a link into /run.
	hosts=$(cat /etc/hosts)
	resolver=$(cat /etc/resolv.conf 2>/dev/null || true)
	mount -t tmpfs -o mode=755 tmpfs /run
	mkdir -m 1777 /run/lock

	# First, since the mounts below may hide the checkout and the folder.
	mkdir -p "$WORK/source" "$WORK/kept"
	[ -z "$KEEP" ] || mount --bind "$KEEP" "$WORK/kept"
	tar -c --exclude='./build*' --exclude=./.git . | tar -x --no-same-owner -C "$WORK/source"
	chmod -R a+rX "$WORK/source"
	cd "$WORK/source" || exit

	for folder in /etc /usr /var /home /root; do
		mkdir -p "$WORK/upper$folder" "$WORK/scratch$folder"
		chmod --reference="$folder" "$WORK/upper$folder"
		mount -t overlay "pinstore-$TASK" "$folder" \
			-o "lowerdir=$folder,upperdir=$WORK/upper$folder,workdir=$WORK/scratch$folder"
	done
	mount -t tmpfs tmpfs /tmp
	mount -t tmpfs tmpfs /dev/shm
	rm -f /etc/hosts /etc/resolv.conf
	printf '%s\n127.0.0.1 site.example other.example %s\n' "$hosts" "$(uname -n)" >/etc/hosts
	echo "$resolver" >/etc/resolv.conf
}

apt_get() {
	quietly apt-get --yes --no-install-recommends --no-upgrade "$@"
}

# Call it before any other use of apt or dpkg.
packages_prepare() {
	export DEBIAN_FRONTEND=noninteractive
	# The network is still the machine's, so no package may start its server.
	printf '#!/bin/sh\nexit 101\n' >/usr/sbin/policy-rc.d
	chmod +x /usr/sbin/policy-rc.d
	# Or each run of dpkg would index the manual pages.
	rm -f /var/lib/man-db/auto-update
	# The tests start from a system that has never had pinstore.
	quietly dpkg --purge pinstore-firefox pinstore-java pinstore libpinstore-dev libpinstore1
}

# Builds the checkout's package, and installs it. Call it after `apt_get update`.
pinstore_install() {
	echo "$TASK: building the package"
	cp -R packaging/debian .
	apt_get build-dep ./
	quietly dpkg-buildpackage -b -us -uc
	quietly dpkg --install "$WORK"/pinstore_*.deb "$WORK"/libpinstore1_*.deb
}

# The task's script runs twice: to make the namespace, and as its first process.
throwaway() {
	if [ "${1:-}" = inside ]; then
		shift
		[ $$ = 1 ] || fail "this stage runs only in the namespace that the task makes"
		umask 022
		unset TMPDIR
		inside "$@"
	else
		outside "$@"
	fi
}
