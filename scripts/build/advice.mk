# The two programs behind the advice of `mlab explain` (tools/native/advice): `space` has the
# allocator as the driver has it, and `work` has it compiled to report its loads and stores.

ADVICE := $(BUILD)/instruments
COUNTED := $(ADVICE)/counted
advice_parts = $(patsubst %,$(DRIVER_BUILD)/tools/native/advice/%.o,playing $1) \
	$(CHOSEN)/adapter.o \
	$(filter $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/% %/live_ranges.o \
	%/size_word.o), \
	$(DRIVER_OBJECTS))
ADVICE_LINK := $(CC) $(MACHINE_FLAGS) $(LDFLAGS) -no-pie
WATCH_GROWTH := $(patsubst %,-Xlinker --wrap=%, \
	mem_sbrk mm_sbrk mem_unix_sbrk mem_map mem_unix_brk mem_count_payload)

# The empty recipe makes this a name for both.
$(ADVICE)/programs: $(ADVICE)/space $(ADVICE)/work
	@:

$(COUNTED)/allocator.o: $(ALLOCATOR_INPUTS) scripts/build/advice.mk
	@mkdir -p $(@D)
	@sh scripts/build/compile-allocator.sh $(CHOSEN) $(COUNTED) $(COMPILE) $(ALLOCATOR_FLAGS) \
		-O0 -U_FORTIFY_SOURCE -fsanitize=thread -fsanitize-coverage=trace-pc -w

$(ADVICE)/space: $(call advice_parts,space growth ledger holes moves sizes) $(CHOSEN)/allocator.o
	@mkdir -p $(@D)
	@$(ADVICE_LINK) $(WATCH_GROWTH) -o $@ $^ $$(cat $(CHOSEN)/more-objects) $(LDLIBS) -lm

$(ADVICE)/work: $(call advice_parts,work counting) $(DRIVER_BUILD)/tools/native/explain/atomics.o \
		$(COUNTED)/allocator.o
	@$(ADVICE_LINK) -o $@ $^ $$(cat $(COUNTED)/more-objects) $(LDLIBS) -lm

-include $(wildcard $(DRIVER_BUILD)/tools/native/advice/*.d) $(COUNTED)/allocator.d
