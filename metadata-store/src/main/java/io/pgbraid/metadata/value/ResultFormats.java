package io.pgbraid.metadata.value;

import java.util.List;

/** The format of each result column. As in a Bind message, a single entry applies to all of them. */
public record ResultFormats(List<Boolean> binary) {
    public static final ResultFormats TEXT = new ResultFormats(List.of());
    public static final ResultFormats BINARY = new ResultFormats(List.of(true));

    public boolean isBinary(int column) {
        return !binary.isEmpty() && binary.get(binary.size() == 1 ? 0 : column);
    }
}
