# shellcheck shell=bash
# Finds or fetches uv and Python 3.14, without touching the system. Source it, then call
# `need_python`, which sets UV and PYTHON.

CACHE="${XDG_CACHE_HOME:-$HOME/.cache}/varbitrage"
DEBIAN_ROOT="$CACHE/debian-python"

fail() {
  echo "error: $*" >&2
  exit 1
}

# Prints the path of a tool that ships as a Python package, installing it if need be.
tool() {
  command -v "$1" && return
  if [ ! -x "$CACHE/tools/bin/$1" ]; then
    python3 -m venv "$CACHE/tools" >&2 ||
      fail "cannot install $1: install uv, or python3 with its venv module"
    "$CACHE/tools/bin/pip" install --quiet "$1" >&2 || fail "cannot install $1"
  fi
  echo "$CACHE/tools/bin/$1"
}

suits_home_assistant() {
  "$1" -c 'import sys; sys.exit(not (3, 14, 2) <= sys.version_info < (3, 15))' 2>/dev/null
}

# Unpacks Debian's python3.14 and its libraries, the C library included, into the cache.
unpack_debian_python() {
  local apt="$CACHE/apt" mirror patchelf package libraries
  # shellcheck disable=SC2016  # $(REPO_URI) is apt's placeholder
  mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' | grep -m1 '/debian/$') ||
    fail "no Debian mirror is configured: install Python 3.14.2 or later and run this again"
  patchelf=$(tool patchelf)
  rm -rf "$apt" "$DEBIAN_ROOT"
  mkdir -p "$apt/lists/partial" "$apt/cache/archives/partial" "$apt/none" "$DEBIAN_ROOT"
  : >"$apt/status"
  echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror forky main" \
    >"$apt/sources.list"
  local options=(
    -qq -o "Dir::Etc::SourceList=$apt/sources.list" -o "Dir::Etc::SourceParts=$apt/none"
    -o "Dir::State::Lists=$apt/lists" -o "Dir::State::Status=$apt/status"
    -o "Dir::Cache=$apt/cache" -o Debug::NoLocking=1 -o "APT::Sandbox::User=$(id -un)"
  )
  apt-get "${options[@]}" update
  apt-get "${options[@]}" install --yes --download-only --no-install-recommends \
    python3.14 python3.14-dev libstdc++6
  for package in "$apt"/cache/archives/*.deb; do
    dpkg-deb -x "$package" "$DEBIAN_ROOT"
  done
  libraries="$DEBIAN_ROOT/usr/lib/$(uname -m)-linux-gnu"
  "$patchelf" --set-interpreter "$(echo "$libraries"/ld-linux*)" \
    --force-rpath --set-rpath "$libraries" "$DEBIAN_ROOT/usr/bin/python3.14"
  # Debian's pyconfig.h includes this folder by a system path, which source builds would miss.
  ln -s "../$(uname -m)-linux-gnu" "$DEBIAN_ROOT/usr/include/python3.14/"
  rm -rf "$apt"
}

need_python() {
  UV=$(tool uv)
  for PYTHON in python3.14 python3 "$DEBIAN_ROOT/usr/bin/python3.14"; do
    if suits_home_assistant "$PYTHON"; then
      PYTHON=$(command -v "$PYTHON")
      return
    fi
  done
  echo "Fetching Python 3.14" >&2
  if UV_HTTP_RETRIES=0 "$UV" python install --quiet --no-bin '>=3.14.2,<3.15' 2>/dev/null; then
    PYTHON=$("$UV" python find --managed-python --no-project '>=3.14.2,<3.15')
  elif command -v apt-get >/dev/null; then
    unpack_debian_python >&2
    PYTHON="$DEBIAN_ROOT/usr/bin/python3.14"
  fi
  suits_home_assistant "$PYTHON" || fail "install Python 3.14.2 or later and run this again"
}
