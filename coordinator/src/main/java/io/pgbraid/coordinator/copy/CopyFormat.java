package io.pgbraid.coordinator.copy;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import io.pgbraid.metadata.Quoting;
import java.util.Arrays;
import java.util.List;
import java.util.Locale;
import java.util.Optional;
import java.util.Set;

/**
 * How a COPY's data is spelled. Options that make no sense are taken as they come, since a node will reject them.
 *
 * @param encoding of the data, under PostgreSQL's main name for it
 * @param defaultMarker the field that stands for a column's default
 */
record CopyFormat(
        Kind kind,
        byte delimiter,
        byte quote,
        byte escape,
        String nullMarker,
        Optional<String> defaultMarker,
        boolean header,
        String encoding) {
    enum Kind {
        TEXT,
        CSV,
        BINARY
    }

    /** The signature, no flags and no extension. */
    private static final String BINARY_HEADER = "PGCOPY\n\u00ff\r\n\0" + "\0".repeat(8);

    /** In these encodings, the later bytes of a character can look like a delimiter or a backslash. */
    private static final Set<String> ASCII_EMBEDDING =
            Set.of("SJIS", "SHIFT_JIS_2004", "BIG5", "GBK", "UHC", "GB18030", "JOHAB");

    static CopyFormat of(CopyStatement copy, String encoding) {
        Kind kind = switch (copy.option("format").orElse("text")) {
            case "csv" -> Kind.CSV;
            case "binary" -> Kind.BINARY;
            default -> Kind.TEXT;
        };
        byte quote = character(copy, "quote", (byte) '"');
        return new CopyFormat(
                kind,
                character(copy, "delimiter", (byte) (kind == Kind.CSV ? ',' : '\t')),
                quote,
                character(copy, "escape", quote),
                copy.option("null").orElse(kind == Kind.CSV ? "" : "\\N"),
                copy.option("default"),
                !List.of("false", "off", "0")
                        .contains(copy.option("header").orElse("false").toLowerCase(Locale.ROOT)),
                encoding);
    }

    private static byte character(CopyStatement copy, String option, byte otherwise) {
        return copy.option(option)
                .filter(value -> !value.isEmpty())
                .map(value -> (byte) value.charAt(0))
                .orElse(otherwise);
    }

    static byte[] binaryHeader() {
        return BINARY_HEADER.getBytes(ISO_8859_1);
    }

    static byte[] binaryTrailer() {
        return new byte[] {-1, -1};
    }

    boolean isBinary() {
        return kind == Kind.BINARY;
    }

    boolean isCsv() {
        return kind == Kind.CSV;
    }

    /** For each byte, whether the one after it belongs to the same character and must not be looked at. */
    boolean[] leadBytes() {
        boolean[] leads = new boolean[256];
        if (ASCII_EMBEDDING.contains(encoding)) {
            Arrays.fill(leads, 0x80, 0x100, true);
            if (encoding.startsWith("S")) {
                // Half-width katakana.
                Arrays.fill(leads, 0xA1, 0xE0, false);
            }
        }
        return leads;
    }

    /** The options that make a node write rows in this format, without a header. */
    String outputOptions() {
        if (isBinary()) {
            return "(FORMAT binary)";
        }
        String quoting = isCsv() ? ", QUOTE " + literal(quote) + ", ESCAPE " + literal(escape) : "";
        return "(FORMAT %s, DELIMITER %s, NULL %s, ENCODING %s%s)"
                .formatted(kind, literal(delimiter), Quoting.literal(nullMarker), Quoting.literal(encoding), quoting);
    }

    private static String literal(byte character) {
        return Quoting.literal(String.valueOf((char) character));
    }
}
