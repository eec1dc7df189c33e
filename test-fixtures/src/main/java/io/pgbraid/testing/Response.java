package io.pgbraid.testing;

import static java.nio.charset.StandardCharsets.UTF_8;

import java.nio.ByteBuffer;
import java.nio.charset.Charset;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** Everything that a server sent up to and including ReadyForQuery. */
public record Response(List<Message> messages) {
    /** A result column, as RowDescription gives it. */
    public record Column(String name, long type, boolean binary) {}

    /** The type letters in order, such as {@code "12TDCZ"}. */
    public String types() {
        return messages.stream().map(message -> String.valueOf(message.type())).collect(Collectors.joining());
    }

    public List<Column> columns() {
        return ofType('T').flatMap(Response::columnsOf).toList();
    }

    /** DataRows as text, with null for NULL. A CopyData message counts as a row of one cell. */
    public List<List<@Nullable String>> rows() {
        return rows(UTF_8);
    }

    /** With ISO 8859-1, each character of a cell is one of its bytes. */
    public List<List<@Nullable String>> rows(Charset charset) {
        return messages.stream()
                .filter(message -> message.type() == 'D' || message.type() == 'd')
                .map(message -> cellsOf(message, charset))
                .toList();
    }

    /** Each row as {@code psql -At} prints it. */
    public List<String> lines() {
        return rows().stream()
                .map(row -> row.stream().map(cell -> Objects.toString(cell, "")).collect(Collectors.joining("|")))
                .toList();
    }

    public List<String> tags() {
        return ofType('C').map(message -> message.strings().get(0)).toList();
    }

    public List<String> notices() {
        return ofType('N').map(message -> message.fields().get('M')).toList();
    }

    /** The fields of the error, or none if there was no error. */
    public Map<Character, String> error() {
        return ofType('E').findFirst().map(Message::fields).orElse(Map.of());
    }

    public @Nullable String sqlState() {
        return error().get('C');
    }

    /** I, T or E; or ? if the connection ended before ReadyForQuery. */
    public char status() {
        return ofType('Z').map(message -> (char) message.body()[0]).findFirst().orElse('?');
    }

    private Stream<Message> ofType(char type) {
        return messages.stream().filter(message -> message.type() == type);
    }

    private static Stream<Column> columnsOf(Message description) {
        ByteBuffer body = ByteBuffer.wrap(description.body());
        List<Column> columns = new ArrayList<>();
        for (int left = body.getShort(); left > 0; left--) {
            int start = body.position();
            int end = start;
            while (body.get(end) != 0) {
                end++;
            }
            // After the name: table (4), attribute (2), type (4), size (2), modifier (4), format (2).
            int at = end + 1;
            columns.add(new Column(
                    new String(body.array(), start, end - start, UTF_8),
                    Integer.toUnsignedLong(body.getInt(at + 6)),
                    body.getShort(at + 16) == 1));
            body.position(at + 18);
        }
        return columns.stream();
    }

    private static List<@Nullable String> cellsOf(Message row, Charset charset) {
        List<@Nullable String> cells = new ArrayList<>();
        if (row.type() == 'd') {
            cells.add(new String(row.body(), charset));
            return cells;
        }
        ByteBuffer body = ByteBuffer.wrap(row.body());
        for (int left = body.getShort(); left > 0; left--) {
            int length = body.getInt();
            cells.add(length < 0 ? null : new String(body.array(), body.position(), length, charset));
            body.position(body.position() + Math.max(length, 0));
        }
        return cells;
    }
}
