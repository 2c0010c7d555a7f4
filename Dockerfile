# UNTESTED: this image has never been built. docs/install.md says how it is meant to be run.
FROM --platform=$BUILDPLATFORM golang:1.26 AS build
WORKDIR /src
COPY go.mod go.sum ./
RUN go mod download
COPY . .
ARG TARGETOS TARGETARCH VERSION=dev
RUN CGO_ENABLED=0 GOOS=$TARGETOS GOARCH=$TARGETARCH \
    go build -trimpath -ldflags "-s -w -X warmhub-mcp/internal/cli.version=$VERSION" -o /out/warmhub-mcp . \
 && mkdir /out/data

# This base has the CA certificates that https deliveries need, and no shell.
FROM gcr.io/distroless/static-debian12:nonroot
COPY --from=build /out/warmhub-mcp /usr/local/bin/warmhub-mcp
COPY --from=build --chown=65532:65532 /out/data /data
ENV WARMHUB_DB=/data/warmhub.db WARMHUB_LISTEN=0.0.0.0:8787
VOLUME /data
EXPOSE 8787
ENTRYPOINT ["/usr/local/bin/warmhub-mcp"]
CMD ["serve"]
