// SPDX-License-Identifier: MIT
/* A handler's object file, through the checks and the renaming that come before the linker. */
#include <string.h>

#include "loader/handler/object.h"
#include "tests/fuzz/lib/fuzz.h"

extern const uint8_t meter_start[], meter_end[];

asm(".pushsection .rodata\n"
    "meter_start: .incbin \"" SEED "\"\n"
    "meter_end:\n"
    ".popsection");

void fuzz_setup(void)
{
	struct tpi_handler meter = { 200, meter_start, meter_end - meter_start };
	struct tpi_writer input = {};
	struct tpi_error err;

	REQUIRE(!tpi_handler_check(&meter, &err));
	tpi_write_bytes(&input, meter.bytes, meter.len);
	fuzz_seed(&input);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	tpi_bytes copy = {};
	struct tpi_error err;

	if (tpi_handler_rename(&(struct tpi_handler){ 255, data, size }, 7, &copy, &err))
		fuzz_check_text(err.text);
	else
		REQUIRE(memmem(copy.at, copy.len, TPI_HANDLER_SLOT "7",
			       sizeof(TPI_HANDLER_SLOT "7")));
	vec_free(&copy);
	return 0;
}
