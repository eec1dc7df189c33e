package io.pgbraid.wire;

import static java.nio.charset.StandardCharsets.ISO_8859_1;
import static java.nio.charset.StandardCharsets.UTF_8;

import io.netty.buffer.ByteBuf;
import io.pgbraid.metadata.PgException;
import io.pgbraid.metadata.SqlState;
import io.pgbraid.metadata.value.Parameter;
import io.pgbraid.metadata.value.ResultFormats;
import io.pgbraid.wire.FrontendMessage.Target;
import java.util.ArrayList;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Turns a client's bytes into messages. It takes a long one out of the inbox as it comes, so the inbox stays small. */
public final class FrontendDecoder {
    /** PostgreSQL's limit for messages that carry neither SQL nor data. */
    private static final int MAX_SMALL_MESSAGE_BYTES = 10_000;

    private static final String LARGE_TYPES = "QPBFd";
    private static final String SMALL_TYPES = "DECSHXcf";
    private static final int COPY_PIECE_BYTES = 64 * 1024;

    private final int maxMessageBytes;
    private final int uncountedBytes;
    private final Room room;

    /** At most one of these three is under way. */
    private @Nullable LongMessage collecting;

    private int copyBytesLeft;
    private int refusedBytesLeft;

    /** Decides whether a message may have memory. */
    public interface Room {
        /** Throws a PgException unless a message of this size may hold so many bytes by now. */
        void require(long size, long bytes);
    }

    /** @param uncountedBytes a message up to this size needs no room */
    public FrontendDecoder(int maxMessageBytes, int uncountedBytes, Room room) {
        this.maxMessageBytes = maxMessageBytes;
        this.uncountedBytes = uncountedBytes;
        this.room = room;
    }

    /**
     * Consumes the next message, or returns null until all of it has arrived. A long CopyData comes in pieces. A message that
     * gets no room is malformed at once, and the rest of it is dropped.
     *
     * @throws PgException if the framing cannot be trusted, which ends the session
     */
    public @Nullable FrontendMessage next(Inbox inbox) {
        if (refusedBytesLeft > 0) {
            int count = Math.min(refusedBytesLeft, inbox.size());
            inbox.bytes().skipBytes(count);
            refusedBytesLeft -= count;
        }
        if (copyBytesLeft > 0) {
            int count = Math.min(Math.min(copyBytesLeft, COPY_PIECE_BYTES), inbox.size());
            copyBytesLeft -= count;
            return count == 0 ? null : new FrontendMessage.CopyData(Fields.readBytes(inbox.bytes(), count));
        }
        if (collecting != null) {
            return collect(collecting, inbox);
        }
        if (!inbox.hasHeader()) {
            return null;
        }
        byte type = inbox.type();
        long size = inbox.messageSize();
        checkHeader(type, size);
        int bodySize = (int) size - Inbox.HEADER_BYTES;
        if (type == 'd' && size > COPY_PIECE_BYTES) {
            inbox.bytes().skipBytes(Inbox.HEADER_BYTES);
            copyBytesLeft = bodySize;
            return next(inbox);
        }
        if (size > uncountedBytes && type != 'd' && LARGE_TYPES.indexOf(type) >= 0) {
            inbox.bytes().skipBytes(Inbox.HEADER_BYTES);
            return collect(new LongMessage(type, bodySize), inbox);
        }
        return inbox.size() < size
                ? null
                : read(type, inbox.bytes().skipBytes(Inbox.HEADER_BYTES).readSlice(bodySize));
    }

    private @Nullable FrontendMessage collect(LongMessage message, Inbox inbox) {
        collecting = null;
        ByteBuf body;
        try {
            body = message.take(inbox.bytes(), room);
        } catch (PgException noRoom) {
            refusedBytesLeft = message.missing();
            return new FrontendMessage.Malformed(message.type(), noRoom);
        }
        if (body == null) {
            collecting = message;
            return null;
        }
        return read(message.type(), body);
    }

    private static FrontendMessage read(byte type, ByteBuf body) {
        try {
            FrontendMessage message = decode(type, body);
            if (body.isReadable()) {
                throw Fields.violation("invalid message format");
            }
            return message;
        } catch (IndexOutOfBoundsException e) {
            return new FrontendMessage.Malformed(type, Fields.violation("insufficient data left in message"));
        } catch (PgException e) {
            return new FrontendMessage.Malformed(type, e);
        }
    }

    private void checkHeader(byte type, long size) {
        boolean large = LARGE_TYPES.indexOf(type) >= 0;
        if (!large && SMALL_TYPES.indexOf(type) < 0) {
            throw Fields.violation("invalid frontend message type " + (type & 0xFF));
        }
        if (size < Inbox.HEADER_BYTES || (!large && size > MAX_SMALL_MESSAGE_BYTES)) {
            throw Fields.violation("invalid message length");
        }
        if (size > maxMessageBytes) {
            throw new PgException(
                            SqlState.PROGRAM_LIMIT_EXCEEDED,
                            "message of " + size + " bytes exceeds the limit of " + maxMessageBytes)
                    .withHint("Send the data in pieces, or raise max_message_size in the proxy's configuration.");
        }
    }

    private static FrontendMessage decode(byte type, ByteBuf body) {
        return switch (type) {
            case 'Q' -> new FrontendMessage.Query(Fields.readTerminated(body));
            case 'P' -> new FrontendMessage.Parse(name(body), Fields.readTerminated(body), Fields.readTypes(body));
            case 'B' -> new FrontendMessage.Bind(name(body), name(body), parameters(body), formats(body));
            case 'D' -> new FrontendMessage.Describe(target(body, "DESCRIBE"), name(body));
            case 'E' -> new FrontendMessage.Execute(name(body), Math.max(0, body.readInt()));
            case 'C' -> new FrontendMessage.Close(target(body, "CLOSE"), name(body));
            case 'S' -> FrontendMessage.SYNC;
            case 'H' -> new FrontendMessage.Flush();
            case 'F' -> new FrontendMessage.FunctionCall(Fields.readBytes(body, body.readableBytes()));
            case 'd' -> new FrontendMessage.CopyData(Fields.readBytes(body, body.readableBytes()));
            case 'c' -> new FrontendMessage.CopyDone();
            case 'f' -> new FrontendMessage.CopyFail(Fields.readString(body, UTF_8));
            default -> new FrontendMessage.Terminate();
        };
    }

    /** Latin-1 maps bytes to characters one to one, so any name survives the trip to a node. */
    private static String name(ByteBuf body) {
        return Fields.readString(body, ISO_8859_1);
    }

    private static Target target(ByteBuf body, String message) {
        byte code = body.readByte();
        return switch (code) {
            case 'S' -> Target.STATEMENT;
            case 'P' -> Target.PORTAL;
            default -> throw Fields.violation("invalid " + message + " message subtype " + code);
        };
    }

    private static List<Parameter> parameters(ByteBuf body) {
        ResultFormats formats = formats(body);
        int count = body.readUnsignedShort();
        if (formats.binary().size() > 1 && formats.binary().size() != count) {
            throw Fields.violation(
                    "bind message has " + formats.binary().size() + " parameter formats but " + count + " parameters");
        }
        List<Parameter> parameters = new ArrayList<>(Math.min(count, body.readableBytes()));
        for (int i = 0; i < count; i++) {
            parameters.add(new Parameter(0, formats.isBinary(i), Fields.readValue(body)));
        }
        return parameters;
    }

    private static ResultFormats formats(ByteBuf body) {
        int count = body.readUnsignedShort();
        if (count <= 1) {
            return count == 1 && isBinary(body) ? ResultFormats.BINARY : ResultFormats.TEXT;
        }
        List<Boolean> binary = new ArrayList<>();
        for (int i = 0; i < count; i++) {
            binary.add(isBinary(body));
        }
        return new ResultFormats(binary);
    }

    private static boolean isBinary(ByteBuf body) {
        short code = body.readShort();
        if (code != 0 && code != 1) {
            throw new PgException(SqlState.INVALID_PARAMETER_VALUE, "unsupported format code: " + code);
        }
        return code == 1;
    }
}
