# The two programs behind the advice of `mlab explain` (tools/native/advice): `space` has the
# allocator as the driver has it, and `work` has it compiled to report its loads and stores.

ADVICE := $(BUILD)/instruments
COUNTED := $(ADVICE)/counted
advice_parts = $(patsubst %,$(DRIVER_BUILD)/tools/native/advice/%.o,playing $1) $(CHOSEN)/adapter.o \
	$(filter $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/% %/live_ranges.o), \
	$(DRIVER_OBJECTS))
ADVICE_LINK := $(CC) $(MACHINE_FLAGS) $(LDFLAGS) -no-pie \
	-Wl,--wrap=mem_sbrk,--wrap=mm_sbrk,--wrap=mem_map

# The empty recipe makes this a name for both.
$(ADVICE)/programs: $(ADVICE)/space $(ADVICE)/work
	@:

$(COUNTED)/allocator.o: $(ALLOCATOR_INPUTS) scripts/build/advice.mk
	@mkdir -p $(@D)
	@sh scripts/build/compile-allocator.sh $(CHOSEN) $(COUNTED) $(COMPILE) $(ALLOCATOR_FLAGS) \
		-O0 -U_FORTIFY_SOURCE -fsanitize=thread -w

$(ADVICE)/space: $(call advice_parts,space ledger holes sizes) $(CHOSEN)/allocator.o
	@mkdir -p $(@D)
	@$(ADVICE_LINK) -o $@ $^ $(LDLIBS) -lm

$(ADVICE)/work: $(call advice_parts,work counting) $(COUNTED)/allocator.o
	@$(ADVICE_LINK) -o $@ $^ $(LDLIBS) -lm

-include $(wildcard $(DRIVER_BUILD)/tools/native/advice/*.d) $(COUNTED)/allocator.d
