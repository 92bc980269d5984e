/* SPDX-License-Identifier: MIT */
/* Telemetry for seeds, in hex, from the figures of RFC 9197, RFC 9326 and RFC 9343. */
#ifndef TPI_FUZZ_SAMPLES_H
#define TPI_FUZZ_SAMPLES_H

/* Traces of ids and timestamps, each with two records. The first has room for one more. */
#define RECORDS	    "3c000006 65000001 0000000a 3f000003 65000000 000f4236"
#define PREALLOC    "00071803 b0000000 00000000 00000000 00000000" RECORDS
#define INCREMENTAL "00071c00 b0000000" RECORDS

/* A trace of a wide id and an opaque snapshot */
#define SNAPSHOT "00071000 00800200 40010000 00000003 01000063 cafebabe"

#define DEX  "000700c0 b0000000 0000002a 00000009"
#define E2E  "0007b000 00000001 00000002 65000000 00000010"
#define MARK "12345c00"

#endif
