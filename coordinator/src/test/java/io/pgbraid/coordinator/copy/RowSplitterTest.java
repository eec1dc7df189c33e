package io.pgbraid.coordinator.copy;

import static java.nio.charset.StandardCharsets.UTF_8;
import static org.assertj.core.api.Assertions.assertThat;

import io.pgbraid.rewriter.lex.Lexer;
import java.util.ArrayList;
import java.util.Arrays;
import java.util.List;
import java.util.Optional;
import java.util.Random;
import java.util.function.Consumer;
import org.junit.jupiter.api.Test;

class RowSplitterTest {
    private static final String ALPHABET = "ab,\"\\.\n\n\r";

    @Test
    void findsTheSameRowsHoweverTheInputIsCut() {
        Random random = new Random(3);
        for (int round = 0; round < 20_000; round++) {
            String options = List.of("", "CSV", "CSV ESCAPE '\\'").get(round % 3);
            CopyFormat format = CopyFormat.of(
                    CopyStatement.parse(Lexer.tokenize("COPY t FROM STDIN " + options))
                            .orElseThrow(),
                    "UTF8");
            byte[] data = new byte[random.nextInt(24)];
            for (int i = 0; i < data.length; i++) {
                data[i] = (byte) ALPHABET.charAt(random.nextInt(ALPHABET.length()));
            }
            assertThat(rows(format, data, 1 + random.nextInt(4))).isEqualTo(rows(format, data, data.length));
        }
    }

    @Test
    void mapsANodesLinesUntilTheyAreForgotten() {
        LineMap lines = new LineMap();
        int rows = 5_000_000;
        for (long row = 1; row <= rows; row++) {
            lines.add(new Row(new byte[0], 0, 0, 0, 3 * row, 1, 1));
        }
        lines.add(new Row(new byte[0], 0, 0, 0, 1L << 40, 4, 1));
        assertThat(lines.userLine(rows - 3_000_000)).hasValue(3L * (rows - 3_000_000));
        assertThat(lines.userLine(rows + 4)).hasValue(1L << 40);
        assertThat(lines.userLine(1)).isEmpty();
    }

    private static List<String> rows(CopyFormat format, byte[] data, int pieceSize) {
        RowSplitter splitter = RowSplitter.of(format, 1, 170_000);
        List<String> rows = new ArrayList<>();
        Consumer<Row> collect =
                row -> rows.add(row.line() + ":" + new String(row.data(), row.from(), row.to() - row.from(), UTF_8));
        for (int at = 0; at < data.length; at += pieceSize) {
            splitter.split(Optional.of(Arrays.copyOfRange(data, at, Math.min(data.length, at + pieceSize))))
                    .forEach(collect);
        }
        splitter.split(Optional.empty()).forEach(collect);
        splitter.failure().ifPresent(failure -> rows.add(splitter.currentLine() + ":" + failure.getMessage()));
        return rows;
    }
}
