# make portability [PLATFORMS="arm64 musl clang gcc macos firefox"] [ZIG=path/to/zig]

PLATFORMS := arm64 musl clang gcc macos firefox
ZIG ?= zig

.PHONY: portability
portability: export ZIG := $(ZIG)
portability:
	@sh scripts/portability.sh $(BUILD)/portability $(PLATFORMS)
