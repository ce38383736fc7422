# The two programs behind the advice of `mlab explain` (tools/native/advice). `space` has the
# allocator as the driver has it, and `work` has it as the tracer has it (explain.mk).

ADVICE := $(BUILD)/instruments
advice_parts = $(patsubst %,$(DRIVER_BUILD)/tools/native/%.o,advice/playing $1) $(CHOSEN)/adapter.o \
	$(filter $(addprefix $(DRIVER_BUILD)/,memlib% driver/base/% driver/traces/% %/live_ranges.o \
	%/size_word.o),$(DRIVER_OBJECTS))
ADVICE_LINK := $(CC) $(MACHINE_FLAGS) $(LDFLAGS) -no-pie

# The empty recipe makes this a name for both.
$(ADVICE)/programs: $(ADVICE)/space $(ADVICE)/work
	@:

$(ADVICE)/space: $(call advice_parts,$(addprefix advice/,space ledger holes sizes)) \
		$(CHOSEN)/allocator.o
	@mkdir -p $(@D)
	@$(ADVICE_LINK) -o $@ $^ $$(cat $(CHOSEN)/more-objects) $(LDLIBS) -lm

$(ADVICE)/work: $(call advice_parts,advice/work explain/hooks explain/atomics) \
		$(BUILD)/traced/allocator.o
	@mkdir -p $(@D)
	@$(ADVICE_LINK) -o $@ $^ $$(cat $(BUILD)/traced/more-objects) $(LDLIBS) -lm

-include $(wildcard $(DRIVER_BUILD)/tools/native/advice/*.d)
