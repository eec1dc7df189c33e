package io.pgbraid.coordinator.copy;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.pgbraid.coordinator.task.TaskContext;
import io.pgbraid.metadata.NodeId;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.store.MetadataStore;
import java.nio.charset.Charset;
import java.util.HexFormat;

/**
 * Converts text between PostgreSQL's encodings. Java lacks some of those that COPY takes, and a wrong character would put a
 * row on the wrong node, so the home node converts whatever is not trivial.
 */
final class Transcoder {

    private final MetadataStore store;
    private final NodeId home;
    private final String server;
    private final String client;
    private final Charset clientCharset;

    Transcoder(MetadataStore store, TaskContext context) {
        this.store = store;
        this.home = context.scope().catalog().home();
        this.server = context.scope().catalog().builtIns().encoding();
        this.client = context.setting("client_encoding").orElse(server);
        this.clientCharset = context.scope().charset();
    }

    /** The server's encoding, as far as keys use it. */
    Charset keyCharset() {
        return server.equals("UTF8") ? UTF_8 : ISO_8859_1;
    }

    String client() {
        return client;
    }

    /** The encoding of a COPY's data. A name that is no encoding is left for a node to reject. */
    String of(CopyStatement copy) {
        return copy.option("encoding")
                .map(name -> store.query(home, "SELECT pg_encoding_to_char(pg_char_to_encoding(?))", name)
                        .get(0)[0])
                .filter(name -> !name.isEmpty())
                .orElse(client);
    }

    /** Text of the statement, in the server's encoding. */
    byte[] toServer(String text) {
        return toServer(text.getBytes(clientCharset), client);
    }

    /** Invalid text comes back as it is, for a node to reject. */
    byte[] toServer(byte[] text, String from) {
        try {
            return convert(text, from, server);
        } catch (PgException failure) {
            if (failure.sqlState().startsWith("22")) {
                return text;
            }
            throw failure;
        }
    }

    byte[] fromClient(byte[] text, String to) {
        return client.equals(to) ? text : convert(convert(text, client, server), server, to);
    }

    private byte[] convert(byte[] text, String from, String to) {
        if (from.equals(to) || isAscii(text)) {
            return text;
        }
        if (from.equals("LATIN1") && to.equals("UTF8")) {
            return new String(text, ISO_8859_1).getBytes(UTF_8);
        }
        String sql = "SELECT encode(convert(decode(?, 'hex'), ?, ?), 'hex')";
        return HexFormat.of()
                .parseHex(store.query(home, sql, HexFormat.of().formatHex(text), from, to)
                        .get(0)[0]);
    }

    private static boolean isAscii(byte[] text) {
        for (byte character : text) {
            if (character < 0) {
                return false;
            }
        }
        return true;
    }
}
