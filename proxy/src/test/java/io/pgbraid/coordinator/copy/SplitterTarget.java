package io.pgbraid.coordinator.copy;

import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import java.io.ByteArrayOutputStream;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;

/** For Jazzer: any data gives the same rows and keys however it is cut. Its first byte chooses the format. */
public final class SplitterTarget {
    private static final int COLUMNS = 2;
    private static final List<CopyFormat> FORMATS = List.of(
            format("", "UTF8"),
            format("CSV", "UTF8"),
            format("CSV ESCAPE '\\'", "UTF8"),
            format("", "SJIS"),
            format("CSV", "GBK"),
            format("(FORMAT binary)", "UTF8"));
    private static final List<Integer> VERSIONS = List.of(150_000, 170_000, 180_000);

    private SplitterTarget() {}

    public static void fuzzerTestOneInput(byte[] input) {
        if (input.length > 1) {
            int choice = Byte.toUnsignedInt(input[0]);
            CopyFormat format = FORMATS.get(choice % FORMATS.size());
            int version = VERSIONS.get(choice / FORMATS.size() % VERSIONS.size());
            ByteArrayOutputStream data = new ByteArrayOutputStream();
            data.writeBytes(format.isBinary() ? CopyFormat.binaryHeader() : new byte[0]);
            data.write(input, 1, input.length - 1);
            assertThat(read(format, version, data.toByteArray(), 1))
                    .isEqualTo(read(format, version, data.toByteArray(), data.size()));
        }
    }

    private static List<String> read(CopyFormat format, int version, byte[] data, int pieceSize) {
        RowSplitter splitter = RowSplitter.of(format, COLUMNS, version);
        FieldReader fields = new FieldReader(format);
        List<String> events = new ArrayList<>();
        for (int at = 0; at < data.length + pieceSize; at += pieceSize) {
            Optional<byte[]> piece = at < data.length
                    ? Optional.of(Arrays.copyOfRange(data, at, Math.min(data.length, at + pieceSize)))
                    : Optional.empty();
            for (Row row : splitter.split(piece)) {
                int start = fields.start(row, COLUMNS - 1);
                byte[] key = start < 0 ? new byte[0] : Arrays.copyOfRange(row.data(), start, fields.end(row, start));
                events.add(row.line() + " " + HexFormat.of().formatHex(row.data(), row.from(), row.to()));
                events.add(HexFormat.of().formatHex(format.isBinary() ? key : fields.value(key)));
            }
        }
        if (format.isBinary() && splitter.ended && splitter.failure().isEmpty()) {
            // A malformed row goes to a node, which rejects it, with as much of the rest as has arrived.
            events.subList(events.size() - 2, events.size()).clear();
            events.add(splitter.currentLine() + " is malformed");
        }
        splitter.failure().ifPresent(failure -> events.add(splitter.currentLine() + " " + failure.getMessage()));
        return events;
    }

    private static CopyFormat format(String options, String encoding) {
        return CopyFormat.of(
                CopyStatement.parse(Lexer.tokenize("COPY t FROM STDIN " + options))
                        .orElseThrow(),
                encoding);
    }
}
