# make portability [PLATFORMS="arm64 musl clang macos"] [ZIG=path/to/zig]

PLATFORMS := arm64 musl clang macos
ZIG ?= zig

.PHONY: portability
portability: export ZIG := $(ZIG)
portability:
	@sh scripts/portability.sh $(BUILD)/portability $(PLATFORMS)
