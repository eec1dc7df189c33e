package io.pgbraid.wire;

import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import java.util.List;

/** What a client may send after start-up. SQL stays in bytes, so that a relay never re-encodes it. */
public sealed interface FrontendMessage {
    Sync SYNC = new Sync();

    record Query(byte[] sql) implements FrontendMessage {}

    record Parse(String name, byte[] sql, List<Integer> parameterTypes) implements FrontendMessage {}

    /** The parameters carry no types; those belong to the statement. */
    record Bind(String portal, String statement, List<Parameter> parameters, ResultFormats formats)
            implements FrontendMessage {}

    record Describe(Target target, String name) implements FrontendMessage {}

    /** A limit of zero asks for all rows. */
    record Execute(String portal, int rowLimit) implements FrontendMessage {}

    record Close(Target target, String name) implements FrontendMessage {}

    record Sync() implements FrontendMessage {}

    record Flush() implements FrontendMessage {}

    record Terminate() implements FrontendMessage {}

    record FunctionCall(byte[] body) implements FrontendMessage {}

    record CopyData(byte[] data) implements FrontendMessage {}

    record CopyDone() implements FrontendMessage {}

    record CopyFail(String reason) implements FrontendMessage {}

    /** A message with sound framing, and a body that is bad or too large. The session goes on. */
    record Malformed(byte type, PgException error) implements FrontendMessage {}

    /** What a Describe or Close names. */
    enum Target {
        STATEMENT,
        PORTAL;

        byte code() {
            return (byte) (this == STATEMENT ? 'S' : 'P');
        }
    }
}
