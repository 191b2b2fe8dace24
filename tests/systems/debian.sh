# Sourced by the setup scripts: Debian's packages unpacked into a folder, without root.

# private_apt STATE RELEASE ARCHITECTURE ARGUMENTS...: apt with a state of its own.
private_apt() {
    local state=$1 release=$2 architecture=$3 mirror
    shift 3
    if [ ! -f "$state/sources.list" ]; then
        mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI) $(RELEASE)' |
            awk '$2 ~ /^(bookworm|stable)$/ && !found++ { print $1 }')
        [ -n "$mirror" ] || { echo "apt knows no Debian 12 mirror" >&2; return 1; }
        mkdir -p "$state"/{lists/partial,cache/archives/partial,none}
        : >"$state/status"
        echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror $release main" \
            >"$state/sources.list"
    fi
    apt-get -qq -o Dir::State::Lists="$state/lists" -o Dir::State::Status="$state/status" \
        -o Dir::Cache="$state/cache" -o Dir::Etc::SourceList="$state/sources.list" \
        -o Dir::Etc::SourceParts="$state/none" -o Debug::NoLocking=1 \
        -o APT::Architecture="$architecture" -o APT::Architectures="$architecture" \
        -o APT::Sandbox::User="$(id -un)" -o Acquire::Retries=3 "$@"
}
